import { holdStream, ignoreErrorEvents, isAsyncIterable } from '../util/iterables.js';
import { isPlain, type Members, type Untyped } from '../util/values.js';
import { marks, transferListOf } from './marks.js';

type OnStream = (stream: AsyncIterable<unknown>) => void;

/**
 * A copy of a value that waits to be sent, which every codec treats as it would have treated the value just now.
 * What a codec would refuse is still there to be refused. Functions, streams and marked values stay as they are.
 * `onStream` takes charge of each stream, which may fail while it waits, as that of a missing file does.
 * `onTransfer` hears of each value that `transfer` has marked.
 * It never throws: a value that cannot be read is left for the codec to report.
 */
export function snapshot<Value>(value: Value, onStream: OnStream = ignoreErrorEvents, onTransfer?: () => void): Value {
  if (typeof value !== 'object' || value === null) return value;
  try {
    return new Copier(onStream, onTransfer).copy(value, '');
  } catch {
    return value;
  }
}

/** A snapshot of params that wait to be sent. Their streams are uploads, which must lose nothing meanwhile. */
export function snapshotParams<Params>(params: Params, onStream?: OnStream): Params {
  return snapshot(params, (stream) => {
    holdStream(stream, { mayBePiped: true });
    onStream?.(stream);
  });
}

/** Copies one value. */
class Copier {
  /** Each object is copied once, so cycles and shared objects keep their shape. */
  readonly #copies = new Map<object, unknown>();
  readonly #marked = marks.values;
  readonly #onStream: OnStream;
  readonly #onTransfer: (() => void) | undefined;

  constructor(onStream: OnStream, onTransfer: (() => void) | undefined) {
    this.#onStream = onStream;
    this.#onTransfer = onTransfer;
  }

  copy(value: Untyped, key: string | number): Untyped {
    if (typeof value !== 'object' || value === null) return value;
    if (!this.#marked?.has(value)) return this.#copies.get(value) ?? this.#copyObject(value, key);
    if (transferListOf(value)) this.#onTransfer?.();
    return value;
  }

  #copyObject(value: Untyped, key: string | number): unknown {
    if (ArrayBuffer.isView(value)) return this.#remember(value, copyView(value));
    if (isAsyncIterable(value)) {
      this.#onStream(value);
      return this.#remember(value, value);
    }
    if (typeof value.toJSON !== 'function') {
      if (Array.isArray(value)) return this.#copyList(value);
      if (isPlain(value)) return this.#copyMembers(value, this.#remember(value, { ...value }));
    }
    // Unlike `instanceof`, this knows the built-in classes of another realm, and leaves out their subclasses.
    const className = value.constructor?.name;
    const builtIn = Object.prototype.toString.call(value) === `[object ${className}]` ? className : undefined;
    if (builtIn === 'Date') return this.#remember(value, new Date(value));
    if (builtIn === 'ArrayBuffer') return this.#remember(value, value.slice(0));
    if (builtIn === 'Map') return this.#copyMap(value);
    if (builtIn === 'Set') return this.#copySet(value);
    const hasState = typeof value.toJSON === 'function' || Object.keys(value).length > 0;
    return hasState && !(value instanceof Error) ? this.#copyInstance(value, key) : value;
  }

  #remember<Copy>(value: object, copy: Copy): Copy {
    this.#copies.set(value, copy);
    return copy;
  }

  #copyList(list: readonly unknown[]): unknown[] {
    const copy = this.#remember(list, [] as unknown[]);
    for (let index = 0; index < list.length; index++) copy.push(this.copy(list[index], index));
    return copy;
  }

  /** Replaces the objects in a shallow copy with copies of their own. */
  #copyMembers(value: object, copy: Members): Members {
    for (const key of Object.keys(value)) if (typeof copy[key] === 'object') copy[key] = this.copy(copy[key], key);
    return copy;
  }

  #copyMap(map: Map<unknown, unknown>): Map<unknown, unknown> {
    const copy = this.#remember(map, new Map());
    for (const [key, member] of map) copy.set(this.copy(key, ''), this.copy(member, ''));
    return copy;
  }

  #copySet(set: Set<unknown>): Set<unknown> {
    const copy = this.#remember(set, new Set());
    for (const member of set) copy.add(this.copy(member, ''));
    return copy;
  }

  /**
   * Codecs read an instance's own members or its `toJSON`, so those are copied. Private fields cannot be, so the
   * other methods and getters, which an interceptor or a user's codec may call, still run on the instance itself.
   */
  #copyInstance(instance: Untyped, key: string | number): unknown {
    const members = Object.setPrototypeOf({ ...instance }, Object.getPrototypeOf(instance));
    const get = (_: object, name: string | symbol): unknown => {
      if (Object.hasOwn(members, name) || name === 'constructor') return members[name];
      const inherited = instance[name];
      return typeof inherited === 'function' ? inherited.bind(instance) : inherited;
    };
    const copy = this.#remember(instance, new Proxy(members, { get }));
    const shown = typeof instance.toJSON === 'function' ? instance.toJSON(String(key)) : instance;
    if (shown === instance) this.#copyMembers(instance, members);
    if (typeof instance.toJSON === 'function') {
      const shownCopy = this.copy(shown, key);
      Object.defineProperty(members, 'toJSON', { value: () => shownCopy, configurable: true, writable: true });
    }
    return copy;
  }
}

/** Shared memory is sent in order to be shared, so it is not copied. */
function copyView(view: ArrayBufferView): ArrayBufferView {
  const { buffer, byteOffset, byteLength } = view;
  if (buffer[Symbol.toStringTag] === 'SharedArrayBuffer') return view;
  if (view instanceof DataView) return new DataView(buffer.slice(byteOffset, byteOffset + byteLength));
  // Every typed array shares this `slice`. A Buffer's own would not copy.
  return Uint8Array.prototype.slice.call(view);
}
