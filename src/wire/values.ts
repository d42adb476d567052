// What may be sent. Most messages hold nothing but JSON's own values, which one quick walk confirms. Any other message
// is copied by a slower walk, which converts what has a meaning in the format and refuses the rest by its path.
import type { Limits } from '../protocol/limits.js';
import { describeMarked, marks } from '../protocol/marks.js';
import { isMembers, isPlain, type Members, type Untyped } from '../util/values.js';
import { type Key, Path } from './path.js';

/** Deeper values are left to the slower walk, which also finds cycles. */
const QUICK_LEVELS = 64;
/** JSON may take this many bytes for a character, and for a number that is counted as four. */
const MOST_BYTES_PER_UNIT = 7;

/** The largest number that V8 keeps as a small integer on every platform. */
const MOST_ROOM = 2 ** 30 - 1;
const REFUSED = -1;

/**
 * The quick walk. It takes about the characters of a value's JSON off `room`, and gives a negative number if that runs
 * out or the value is not JSON's own. Unless it `isExact`, it allows `undefined` and `-0`, which JSON changes harmlessly.
 */
function roomAfter(room: number, value: Untyped, levels: number, isExact: boolean): number {
  if (typeof value === 'string') return room - value.length - 3;
  if (typeof value !== 'object' || value === null) {
    if (value === undefined || Object.is(value, -0)) return isExact ? REFUSED : room;
    return Number.isFinite(value) || typeof value === 'boolean' || value === null ? room - 4 : REFUSED;
  }
  if (levels < 1 || room < 0 || marks.values?.has(value)) return REFUSED;
  let left = room - 3;
  if (Array.isArray(value)) {
    if ('toJSON' in value) return REFUSED;
    for (let at = 0; at < value.length && left >= 0; at++) left = roomAfter(left, value[at], levels - 1, isExact);
    return left;
  }
  if (value.constructor !== Object) return REFUSED;
  // A `toJSON` among the members is a function, and so ends the walk.
  for (const key in value) {
    const member = value[key];
    left -= key.length + 3;
    // Most members are text or positive numbers, and sparing them a call makes the walk a quarter quicker.
    if (typeof member === 'string') left -= member.length + 3;
    else if (typeof member === 'number' && member > 0 && member < Infinity) left -= 4;
    else left = roomAfter(left, member, levels - 1, isExact);
    if (left < 0) return REFUSED;
  }
  // The constructor is quicker to read than the prototype, but in Node 20 an iterator has that one too.
  return left < room - 3 || isPlain(value) ? left : REFUSED;
}

/** Whether a value holds nothing but JSON's own values and `undefined`, so that an encoder needs no `copyToSend`. */
export function isJsonData(value: unknown): boolean {
  return roomAfter(MOST_ROOM, value, QUICK_LEVELS, false) >= 0;
}

/**
 * About the size of a message's JSON, if encoding and decoding would give the very same message, and it is surely
 * within the limits. A carrier of values can then pass it on as it is, which is several times quicker.
 */
export function plainJsonSize(message: unknown, limits: Limits): number | undefined {
  if (!isMembers(message)) return undefined;
  // Each value counts as three or more.
  const room = Math.floor(
    Math.min(limits.messageBytes / MOST_BYTES_PER_UNIT, 3 * (limits.values ?? Infinity), MOST_ROOM),
  );
  const left = roomAfter(room, message, Math.min(limits.depth, QUICK_LEVELS), true);
  return left >= 0 ? room - left : undefined;
}

/** Makes the `TypeError` for the value in hand, from what it is and what to do about it. */
export type Refuse = (what: string, remedy: string) => TypeError;

/** What a format's encoder gets for a value that it has a type of its own for, or else `undefined`. */
export type Natives = (value: object | bigint, refuse: Refuse) => unknown;

const USE_STRUCTURED = 'or use the codec structured().';
const SEND_BYTES = 'Send Base64 text, or a Uint8Array with the codec msgpack(), or use the codec structured().';

/** The built-in classes whose contents are no members, by their tags, each with what to send in its place. */
const REMEDIES = /* @__PURE__ */ new Map([
  ['Map', `Send Object.fromEntries(map) or [...map], ${USE_STRUCTURED}`],
  ['Set', `Send [...set], ${USE_STRUCTURED}`],
  ['RegExp', `Send its source and flags, ${USE_STRUCTURED}`],
  ['Promise', 'Await it first.'],
  ['ArrayBuffer', SEND_BYTES],
  ['SharedArrayBuffer', SEND_BYTES],
]);
/** The path to the id of a message, or of an entry of a batch. */
const MESSAGE_ID = /^(\[\d+]\.)?id$/;
const BOXES = ['Number', 'String', 'Boolean', 'BigInt'];

/** Unlike `instanceof`, a tag also holds for a value of another realm, such as a test runner's sandbox. */
export function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** An error's name and message are not among its enumerable members. Its stack is never sent. */
function membersOfError(error: Untyped): Members {
  return { ...error, name: error.name, message: error.message, code: error.code, stack: undefined };
}

/** The slower walk. */
class Copier {
  readonly #path: Path;
  readonly #natives: Natives;

  constructor(format: string, natives: Natives) {
    this.#path = new Path(format);
    this.#natives = natives;
  }

  copy(value: Untyped, key: Key, asksToJson = true): unknown {
    if (typeof value === 'string' || typeof value === 'boolean' || value === null || value === undefined) return value;
    if (Number.isFinite(value)) return value;
    const refuse: Refuse = (what, remedy) => this.#path.refusal(what, remedy, key);
    if (typeof value === 'number') throw refuse(String(value), `Send null or a string, ${USE_STRUCTURED}`);
    if (marks.values?.has(value)) throw refuse(...describeMarked(value));
    // A program may give BigInt a `toJSON`. That must not change an id, which the other side could then not match.
    const hasToJson = asksToJson && typeof value.toJSON === 'function';
    const isConverted = hasToJson && !(typeof value === 'bigint' && MESSAGE_ID.test(this.#path.to(key)));
    const mayBeNative = typeof value === 'object' || (typeof value === 'bigint' && !isConverted);
    const native = mayBeNative ? this.#natives(value, refuse) : undefined;
    if (native !== undefined) return native;
    if (isConverted) return this.copy(value.toJSON(String(key)), key, false);
    if (typeof value === 'object') return this.#copyObject(value, key, refuse);
    // A member that is a function or a symbol is left out, as a method is. An item of a list would turn into null.
    if (typeof key === 'string') return undefined;
    throw refuse(`a ${typeof value}`, typeof value === 'symbol' ? 'Send a string.' : 'Lend it with references().');
  }

  #copyObject(value: object, key: Key, refuse: Refuse): unknown {
    if (Array.isArray(value) || isPlain(value)) return this.#copyContents(value, key, value);
    const tag = tagOf(value);
    if (BOXES.includes(tag)) return this.copy(value.valueOf(), key);
    if (tag === 'Error' || value instanceof Error) return this.#copyContents(value, key, membersOfError(value));
    if (Symbol.asyncIterator in value)
      throw refuse('a stream', 'Return it from a method, or upload it with references().');
    const remedy = ArrayBuffer.isView(value) ? SEND_BYTES : REMEDIES.get(tag);
    // Such as an iterator, a WeakMap or a Blob.
    const wouldArriveEmpty = remedy === undefined && tag !== 'Object' && Object.keys(value).length === 0;
    if (remedy === undefined && !wouldArriveEmpty) return this.#copyContents(value, key, value);
    throw refuse(`${/^[AEIO]/.test(tag) ? 'an' : 'a'} ${tag}`, remedy ?? 'Send its contents as a list or an object.');
  }

  #copyContents(owner: object, key: Key, contents: object): unknown {
    this.#path.enter(owner, key);
    let copy: Untyped;
    if (Array.isArray(contents)) {
      copy = [];
      for (let at = 0; at < contents.length; at++) copy.push(this.copy(contents[at], at));
    } else {
      copy = { ...contents };
      for (const name of Object.keys(copy)) copy[name] = this.copy(copy[name], name);
    }
    this.#path.leave();
    return copy;
  }
}

/**
 * A copy of a value that holds nothing but JSON's own values, `undefined`, and what `natives` gives. It follows
 * `toJSON`, and takes the own members of an instance. Throws a `TypeError` for what would arrive empty or garbled.
 */
export function copyToSend(value: unknown, format: string, natives: Natives): unknown {
  return new Copier(format, natives).copy(value, '');
}
