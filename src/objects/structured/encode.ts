import { UNDEFINED_EXTENSION } from '../../msgpack/cursor.js';
import { FIRST_RECORD, Records } from '../../msgpack/records.js';
import { FALSE, FIXEXT_1, fits64Bits, NIL, TRUE, type Writer, written } from '../../msgpack/writer.js';
import { describeMarked, marks, transferListOf } from '../../protocol/marks.js';
import { owned } from '../../util/bytes.js';
import { isAsyncIterable } from '../../util/iterables.js';
import { attempt } from '../../util/promises.js';
import { isPlain, type Members, type Untyped } from '../../util/values.js';
import { type Key, Path } from '../../wire/path.js';
import { builtInClassOf, HIDDEN_MEMBERS, isDate, isError, isOrdinary, isShared, shownAs, tagOf } from '../classes.js';
import { BINARY_CLASSES, FIRST_BYTE, Kind, MOST_BIGINT_BITS } from './format.js';
import type { Parcel } from './parcel.js';

const LONE_SURROGATE = /\p{Surrogate}/u;
/** From this many values in a list, a map or a set on, objects are likely to repeat their keys. */
const RECORDS_FROM = 8;
/** Text and bytes from this length on are attached to a parcel, if there is one. */
const ATTACHED_FROM = 16 * 1024;
const USE_PLAIN_DATA = 'Convert it to plain data, or give it a toJSON method.';

/**
 * The body of a message. Over a port, `parcel` collects what goes beside it.
 * Throws a `TypeError` that names the path of a value that cannot be carried, and gives up once past `mostBytes`.
 */
export function encode(message: unknown, parcel?: Parcel, mostBytes: number = Infinity): Uint8Array {
  return written((writer) => {
    writer.fixintEnd = FIRST_RECORD;
    writer.byte(FIRST_BYTE);
    new Encoder(writer, parcel, mostBytes).write(message, '');
  });
}

function isIllFormed(text: string & { isWellFormed?(): boolean }): boolean {
  return text.isWellFormed ? !text.isWellFormed() : LONE_SURROGATE.test(text);
}

/** What a `toJSON` will return is not known yet, and tagging a list that needs no tag does no harm. */
function mayBeSentAsUndefined(value: unknown): boolean {
  return value === undefined || (typeof value === 'object' && value !== null && 'toJSON' in value);
}

/** A buffer that has been moved to another thread looks like an empty one, but allows no view on it. */
function isDetached(buffer: ArrayBufferLike): boolean {
  return buffer.byteLength === 0 && attempt(() => new Uint8Array(buffer)) === undefined;
}

/** Writes the values of one message. */
class Encoder {
  readonly #writer: Writer;
  readonly #parcel: Parcel | undefined;
  readonly #mostBytes: number;
  readonly #path = new Path('structured()');
  readonly #marks = marks.values;
  /** Records cost more than they save in a small message, so they start at the first long collection. */
  #records: Records | undefined;

  constructor(writer: Writer, parcel: Parcel | undefined, mostBytes: number) {
    this.#writer = writer;
    this.#parcel = parcel;
    this.#mostBytes = mostBytes;
  }

  write(value: unknown, key: Key): void {
    if (typeof value === 'string') this.#writeText(value);
    else if (typeof value === 'number') this.#writeNumber(value);
    else if (typeof value === 'boolean') this.#writer.byte(value ? TRUE : FALSE);
    else if (value === null) this.#writer.byte(NIL);
    else if (value === undefined) this.#writeUndefined();
    else if (typeof value === 'object') this.#writeObject(value, key);
    else if (typeof value === 'bigint') this.#writeBigint(value, key);
    else if (typeof value === 'symbol') throw this.#path.refusal('a symbol', 'Send a string instead.', key);
    else throw this.#path.refusal('a function', 'Leave it out, or pass it by reference with references().', key);
  }

  #writeUndefined(): void {
    this.#writer.byte(FIXEXT_1);
    this.#writer.byte(UNDEFINED_EXTENSION);
    this.#writer.byte(0);
  }

  /** Starts a tagged list, of which `count` items are still to be written. */
  #writeTag(kind: number, count: number): void {
    this.#writer.arrayHead(2 + count);
    this.#writeUndefined();
    this.#writer.byte(kind);
  }

  /** Writes a tagged list whose one item is a number. */
  #writeTagged(kind: number, item: number): void {
    this.#writeTag(kind, 1);
    this.#writeNumber(item);
  }

  #writeText(text: string): void {
    if (this.#writer.shortAscii(text)) return;
    if (this.#parcel && text.length >= ATTACHED_FROM) {
      this.#writeTagged(Kind.Attached, this.#parcel.attach(text, text.length));
    } else if (isIllFormed(text)) {
      this.#writeTag(Kind.Text, 1);
      this.#writer.utf8(JSON.stringify(text));
    } else {
      this.#writer.utf8(text);
    }
  }

  /** MessagePack's integers of 64 bits are kept for bigints, so a number that large goes as a float. */
  #writeNumber(value: number): void {
    if (Object.is(value | 0, value)) this.#writer.number(value);
    else this.#writer.float(value);
  }

  #writeBigint(value: bigint, key: Key): void {
    if (fits64Bits(value)) {
      this.#writer.bigint(value);
    } else if ((value < 0 ? -value : value) >> BigInt(MOST_BIGINT_BITS) === 0n) {
      this.#writeTag(Kind.BigInt, 1);
      this.#writer.text(value.toString(16));
    } else {
      throw this.#path.refusal(`a bigint of more than ${MOST_BIGINT_BITS} bits`, 'Send it as a string.', key);
    }
  }

  #writeObject(object: object, key: Key): void {
    if (this.#writer.size > this.#mostBytes) throw new RangeError(`The message is past ${this.#mostBytes} bytes.`);
    const parcel = this.#parcel;
    const number = parcel?.numbers.get(object);
    if (parcel && number !== undefined) {
      parcel.hasRepeats = true;
      this.#writeTagged(Kind.Repeat, number);
      return;
    }
    this.#checkMark(object, key);
    const value = shownAs(object, key);
    if (typeof value !== 'object' || value === null) {
      this.write(value, key);
      return;
    }
    if (value !== object) this.#checkMark(value, key);
    parcel?.numbers.set(object, parcel.numbers.size);
    this.#path.enter(value, key);
    if (Array.isArray(value)) this.#writeList(value);
    else if (ArrayBuffer.isView(value)) this.#writeBinary(value, value.buffer);
    else if (isPlain(value)) this.#writeMembers(value as Members);
    else if (isDate(value)) this.#writeTagged(Kind.Date, value.getTime());
    else this.#writeInstance(value);
    this.#path.leave();
  }

  /** Notes what `transfer` has marked, and refuses what `byRef` has. */
  #checkMark(value: object, key: Key): void {
    if (!this.#marks?.has(value)) return;
    const list = transferListOf(value);
    if (list === undefined) throw this.#path.refusal(...describeMarked(value), key);
    this.#parcel?.move(value, list);
  }

  #expectValues(count: number): void {
    if (count >= RECORDS_FROM) this.#records ??= new Records();
  }

  #writeList(list: readonly unknown[]): void {
    const { length } = list;
    this.#expectValues(length);
    if (length > 0 && mayBeSentAsUndefined(list[0])) this.#writeTag(Kind.List, length);
    else this.#writer.arrayHead(length);
    for (let index = 0; index < length; index++) this.write(list[index], index);
  }

  #writeMembers(object: Members): void {
    const keys = Object.keys(object);
    if (keys.length === 0 && Object.getOwnPropertySymbols(object).length > 0) {
      throw this.#path.refusal('an object whose only keys are symbols', USE_PLAIN_DATA);
    }
    let shape = this.#records?.emptyShape;
    for (let index = 0; shape !== undefined && index < keys.length; index++) shape = shape.with(keys[index] as string);
    if (shape?.id === undefined && keys.some((key) => key.length >= ATTACHED_FROM || isIllFormed(key))) {
      this.#writeTag(Kind.Object, 2 * keys.length);
      this.#writePairs(object, keys);
    } else if (shape !== undefined && this.#records?.writeHead(this.#writer, shape)) {
      const values = Object.values(object);
      for (let index = 0; index < keys.length; index++) this.write(values[index], keys[index] as string);
    } else {
      this.#writer.mapHead(keys.length);
      this.#writePairs(object, keys);
    }
  }

  #writePairs(object: Members, keys: readonly string[]): void {
    for (const key of keys) {
      this.#writeText(key);
      this.write(object[key], key);
    }
  }

  /** Writes a view and the buffer behind it, or a buffer that is both arguments. */
  #writeBinary(value: Untyped, buffer: ArrayBufferLike): void {
    const [parcel, path] = [this.#parcel, this.#path];
    if (isDetached(buffer)) {
      throw path.refusal('memory that has been moved away', 'To send it twice, as a retry does, leave out transfer().');
    }
    const tag = tagOf(value);
    const className = value.constructor === Uint8Array || value.constructor.name !== 'Buffer' ? tag : 'Buffer';
    if (parcel && (parcel.moved.has(buffer) || isShared(buffer))) {
      // A port keeps every class but Buffer.
      if (className === 'Buffer') this.#writeBinaryTag(className);
      this.#writeTagged(Kind.Attached, parcel.attach(value, 0));
      return;
    }
    if (isShared(buffer)) throw path.refusal('shared memory', 'Only a port can share it. Send a copy instead.');
    if (tag === 'DataView') throw path.refusal('an instance of DataView', 'Send a Uint8Array of its bytes.');
    if (className !== 'Uint8Array') this.#writeBinaryTag(className);
    const bytes = tag === 'Uint8Array' ? value : new Uint8Array(buffer, value.byteOffset, value.byteLength);
    if (!parcel || bytes.length < ATTACHED_FROM) this.#writer.binary(bytes);
    else this.#writeTagged(Kind.Attached, parcel.attach(owned(bytes), bytes.length));
  }

  #writeBinaryTag(className: string): void {
    this.#writeTag(Kind.Binary, 2);
    this.#writer.number(BINARY_CLASSES.indexOf(className));
  }

  #writeInstance(value: Untyped): void {
    const builtIn = builtInClassOf(value);
    if (builtIn === 'ArrayBuffer' || builtIn === 'SharedArrayBuffer') this.#writeBinary(value, value);
    // Whatever else is to be moved, such as a port or an OffscreenCanvas, is left for the platform to check.
    else if (this.#parcel?.moved.has(value)) this.#writeTagged(Kind.Attached, this.#parcel.attach(value, 0));
    else if (builtIn === 'Map') this.#writeMap(value);
    else if (builtIn === 'Set') this.#writeSet(value);
    else if (builtIn === 'RegExp') this.#writeRegExp(value);
    else if (isError(value)) this.#writeError(value);
    else if (isOrdinary(value) && !isAsyncIterable(value)) this.#writeMembers(value);
    else throw this.#path.refusal(...describeInstance(value));
  }

  // Maps and sets are copied first, since a toJSON could change their size after it has been written.
  #writeMap(map: Map<unknown, unknown>): void {
    this.#expectValues(map.size);
    this.#writeTag(Kind.Map, 2 * map.size);
    const values = [...map.values()];
    [...map.keys()].forEach((key, index) => {
      this.write(key, -1 - index);
      this.write(values[index], index);
    });
  }

  #writeSet(set: Set<unknown>): void {
    this.#expectValues(set.size);
    this.#writeTag(Kind.Set, set.size);
    [...set].forEach((value, index) => {
      this.write(value, index);
    });
  }

  #writeRegExp({ source, flags }: RegExp): void {
    this.#writeTag(Kind.RegExp, 2);
    this.#writeText(source);
    this.#writeText(flags);
  }

  /** A stack is never sent: it names files, and the other side may be a stranger. */
  #writeError(error: Error & Members): void {
    const visible = Object.keys(error).filter((key) => key !== 'stack');
    const hidden = HIDDEN_MEMBERS.filter((key) => Object.hasOwn(error, key) && !visible.includes(key));
    this.#writeTag(Kind.Error, 3 + 2 * (hidden.length + visible.length));
    this.#writeText(String(error.name));
    this.#writeText(String(error.message));
    this.#writer.number(hidden.length);
    this.#writePairs(error, [...hidden, ...visible]);
  }
}

/** What an instance that cannot be carried is, and what to do about it. */
function describeInstance(instance: object): [what: string, remedy: string] {
  const className = instance.constructor?.name || tagOf(instance);
  if (isAsyncIterable(instance)) return ['a stream', 'Return it from a method, or upload it with references().'];
  if (className !== 'MessagePort') return [`an instance of ${className}`, USE_PLAIN_DATA];
  return ['a MessagePort', 'It can only be moved: list it in transfer(), and send it over a port.'];
}
