import { describeMarked, markedValues, transferListOf } from '../../protocol/marks.js';
import { isPlain, type Members, type Untyped } from '../../util/values.js';
import { type Key, Path } from '../../wire/path.js';
import { define, isDate, isShared, rebuildError, setMember, shownAs, tagOf } from '../classes.js';
import { checkNotMoved, keysOf, keysOfError, kindOf, refusalOfType } from './carried.js';

/** What a port's clone loses: that a view is a `Buffer`, and an error's name and members. */
export type Repair =
  [buffer: Uint8Array] | [error: Error, name: string, message: string, hidden: Members, visible: Members];

/** What each value counts as toward `messageBytes`, besides its text or its bytes. */
const VALUE_BYTES = 1;

/**
 * Makes the copy of a message that is posted. A port would ignore `toJSON`, send stacks, and send the whole buffer
 * behind a small view, so the copy holds only what a byte stream would have carried, and what only a port can.
 */
export class Cloner {
  /** About the size of the message, without the memory that is moved or shared. */
  size = 0;
  moved: Set<object> | undefined;
  repairs: Repair[] | undefined;
  /** Each object is copied once, so cycles and shared objects keep their shape. */
  readonly #copies = new Map<object, unknown>();
  readonly #mostObjects: number;
  readonly #path = new Path('structured()');
  readonly #marked = markedValues();

  constructor(mostObjects = Infinity) {
    this.#mostObjects = mostObjects;
  }

  /** Whether it has given up, since the message has more than `mostObjects`. */
  get isCutShort(): boolean {
    return this.#copies.size > this.#mostObjects;
  }

  /** Throws a `TypeError` that names the path of a value that cannot be carried. Nothing has moved by then. */
  copy(value: unknown, key: Key, owner = value): unknown {
    this.size += typeof value === 'string' ? VALUE_BYTES + value.length : VALUE_BYTES;
    if (typeof value === 'function' || typeof value === 'symbol') throw refusalOfType(value, key, this.#path);
    if (typeof value !== 'object' || value === null || this.isCutShort) return value;
    const known = this.#copies.get(owner as object);
    if (known !== undefined) return known;
    if (this.#marked?.has(value)) this.#noteMark(value, key);
    const shown = owner === value ? shownAs(value, key) : value;
    if (shown !== value) return this.copy(shown, key, owner);
    this.#path.enter(owner as object, key);
    const copy = this.#copyObject(value, owner as object);
    this.#path.leave();
    return copy;
  }

  #noteMark(value: object, key: Key): void {
    const list = transferListOf(value);
    if (list === undefined) throw this.#path.refusal(...describeMarked(value), key);
    if (isPooled(value)) return;
    this.moved ??= new Set();
    for (const item of list) this.moved.add(item);
  }

  /** `owner` is the object whose `toJSON` gave this value, or else the value itself. */
  #copyObject(value: Untyped, owner: object): unknown {
    if (Array.isArray(value)) {
      const list = this.#remember(owner, [] as unknown[]);
      for (let index = 0; index < value.length; index++) list.push(this.copy(value[index], index));
      return list;
    }
    if (isPlain(value)) return this.#copyMembers(value, keysOf(value, this.#path), this.#remember(owner, {}));
    if (isDate(value)) return this.#remember(owner, new Date(value.getTime()));
    // Whatever else the platform can move, such as a port or an OffscreenCanvas, is left for it to check.
    if (this.moved?.has(value) && tagOf(value) !== 'ArrayBuffer') return value;
    return this.#copyInstance(value, owner);
  }

  #copyInstance(value: Untyped, owner: object): unknown {
    switch (kindOf(value, this.#path)) {
      case 'view':
        return this.#remember(owner, this.#copyView(value));
      case 'buffer':
        if (this.#isCopied(value)) this.size += value.byteLength;
        return this.#remember(owner, value);
      case 'Map':
        return this.#copyMap(value, this.#remember(owner, new Map()));
      case 'Set':
        return this.#copySet(value, this.#remember(owner, new Set()));
      case 'RegExp':
        return this.#remember(owner, new RegExp(value.source, value.flags));
      case 'Error':
        return this.#copyError(value, this.#remember(owner, Object.assign(new Error(), { stack: '' })));
      case 'members':
        return this.#copyMembers(value, Object.keys(value), this.#remember(owner, {}));
    }
  }

  #remember<Copy>(owner: object, copy: Copy): Copy {
    this.#copies.set(owner, copy);
    return copy;
  }

  #copyMembers(object: Untyped, keys: readonly string[], copy: Members): Members {
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index] as string;
      this.size += key.length;
      setMember(copy, key, this.copy(object[key], key));
    }
    return copy;
  }

  #copyMap(map: Map<unknown, unknown>, copy: Map<unknown, unknown>): Map<unknown, unknown> {
    for (const [index, [key, member]] of [...map].entries())
      copy.set(this.copy(key, -1 - index), this.copy(member, index));
    return copy;
  }

  #copySet(set: Set<unknown>, copy: Set<unknown>): Set<unknown> {
    for (const [index, member] of [...set].entries()) copy.add(this.copy(member, index));
    return copy;
  }

  #copyError(error: Error & Members, blank: Error): Error {
    const { hidden, visible } = keysOfError(error);
    const [name, message] = [String(error.name), String(error.message)];
    this.size += name.length + message.length;
    this.#addRepair([
      blank,
      name,
      message,
      this.#copyMembers(error, hidden, {}),
      this.#copyMembers(error, visible, {}),
    ]);
    return blank;
  }

  #copyView(view: ArrayBufferView): ArrayBufferView {
    const { buffer } = view;
    let sent = view;
    if (this.#isCopied(buffer)) {
      const { byteOffset, byteLength } = view;
      this.size += byteLength;
      // The rest of the buffer may be large, or hold other data, as Node's pool for small Buffers does.
      const Class = (globalThis as Untyped)[tagOf(view)];
      if (byteLength < buffer.byteLength) sent = new Class(buffer.slice(byteOffset, byteOffset + byteLength));
    }
    if (view.constructor.name === 'Buffer') this.#addRepair([sent as Uint8Array]);
    return sent;
  }

  #isCopied(buffer: ArrayBufferLike): boolean {
    checkNotMoved(buffer, this.#path);
    return !isShared(buffer) && !this.moved?.has(buffer);
  }

  #addRepair(repair: Repair): void {
    this.repairs ??= [];
    this.repairs.push(repair);
  }
}

/** Node cuts small Buffers from a pool that others use too. It refuses to move that, so such a Buffer is copied. */
function isPooled(value: Untyped): boolean {
  return (
    globalThis.Buffer?.isBuffer(value) &&
    value.buffer.byteLength === Buffer.poolSize &&
    value.length < Buffer.poolSize / 2
  );
}

/** Repairs a value of a message that has arrived, in place, since it may be in a cycle. */
export function repair([target, name, message, hidden, visible]: Repair): void {
  if (name === undefined) {
    if (globalThis.Buffer && target instanceof Uint8Array) Object.setPrototypeOf(target, Buffer.prototype);
    return;
  }
  const model: Untyped = rebuildError(name, message as string);
  Object.setPrototypeOf(target, Object.getPrototypeOf(model));
  for (const key of Object.getOwnPropertyNames(model)) define(target, key, model[key], false);
  for (const [key, member] of Object.entries(hidden as Members)) define(target, key, member, false);
  for (const [key, member] of Object.entries(visible as Members)) define(target, key, member, true);
}
