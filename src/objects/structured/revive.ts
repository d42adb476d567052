import { type Limits, pastLimit } from '../../protocol/limits.js';
import { excerpt, type Members, messageOf, type Untyped } from '../../util/values.js';
import { define, rebuildError } from '../classes.js';
import { BINARY_CLASSES, Kind, MOST_BIGINT_BITS } from './format.js';

/**
 * These values take far more memory than bytes on the wire. So each counts toward `messageBytes` as this many bytes,
 * which is about the length of the JSON that would take as much memory.
 */
const JSON_BYTES = { collection: 9, binary: 6, regExp: 12, error: 48 };

/** About how many µs one message may spend on values that take far longer to build than their size suggests. */
const MOST_TIME = 500_000;
const COMPARING_TIME = 0.01;

/** Replaces the tagged lists in one decoded message with their values. Throws if one is malformed or costs too much. */
export class Reviver {
  readonly #limits: Limits;
  /** What came beside the body, if that came in a parcel. */
  readonly #attached: readonly unknown[] | undefined;
  /** A parcel's objects in the order in which they were written, which is how a repeat refers to them. */
  readonly #objects: unknown[] = [];
  #bytesLeft: number;
  #timeLeft = MOST_TIME;

  constructor(limits: Limits, attached?: readonly unknown[]) {
    this.#limits = limits;
    this.#attached = attached;
    this.#bytesLeft = limits.messageBytes;
  }

  revive(value: Untyped): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) {
      return value.length > 0 && value[0] === undefined ? this.#build(value) : this.#reviveItems(this.#number(value));
    }
    this.#number(value);
    if (ArrayBuffer.isView(value)) return value;
    for (const key in value) {
      const member = value[key];
      if (typeof member !== 'object' || !Object.hasOwn(value, key)) continue;
      const revived = this.revive(member);
      // A write by key is slow, and most members stay what they are.
      if (revived !== member) value[key] = revived;
    }
    return value;
  }

  #reviveItems(list: unknown[]): unknown[] {
    for (let index = 0; index < list.length; index++) {
      if (typeof list[index] === 'object') list[index] = this.revive(list[index]);
    }
    return list;
  }

  /** An object gets its number before its contents are revived, since they may refer back to it. */
  #number<Value>(value: Value): Value {
    if (this.#attached && typeof value === 'object') this.#objects.push(value);
    return value;
  }

  // biome-ignore format: a table
  #build(list: unknown[]): unknown {
    const first = list[2];
    switch (list[1]) {
      case Kind.List: return this.#reviveItems(this.#number(list.slice(2)));
      case Kind.Text: return parseText(first);
      case Kind.Object: return this.#defineMembers(this.#number({}), list.slice(2), 0);
      case Kind.BigInt: return parseBigint(this.#text(first));
      case Kind.Date: return this.#number(new Date(numberOf(first)));
      case Kind.RegExp: return this.#number(this.#buildRegExp(this.#text(first), this.#text(list[3])));
      case Kind.Map: return this.#buildMap(list.slice(2));
      case Kind.Set: return this.#buildSet(list.slice(2));
      case Kind.Binary: return this.#number(this.#buildBinary(itemOf(BINARY_CLASSES, first), list[3]));
      case Kind.Error: return this.#buildError(list.slice(2));
      case Kind.Attached: return this.#number(itemOf(this.#attached, first));
      case Kind.Repeat: return itemOf(this.#objects, first);
      default: throw malformed();
    }
  }

  #text(item: unknown): string {
    const text = this.revive(item);
    if (typeof text !== 'string') throw malformed();
    return text;
  }

  #spend(jsonBytes: number): void {
    this.#bytesLeft -= jsonBytes;
    if (this.#bytesLeft >= 0) return;
    throw new Error(pastLimit('The message would take more memory than JSON could', 'messageBytes', this.#limits));
  }

  #spendTime(time: number, what: string): void {
    this.#timeLeft -= time;
    if (this.#timeLeft >= 0) return;
    throw new Error(`The ${what} in the message would take too long to build. Send them as strings.`);
  }

  /** V8 hashes a bigint by its lowest 64 bits, and compares a new key with each that shares them. */
  #checkKeys(items: readonly unknown[], stride: number): void {
    let counts: Map<bigint, number> | undefined;
    for (let at = 0; at < items.length; at += stride) {
      const key = items[at];
      if (typeof key !== 'bigint') continue;
      counts ??= new Map();
      const low = BigInt.asUintN(64, key < 0 ? -key : key);
      const count = counts.get(low) ?? 0;
      counts.set(low, count + 1);
      this.#spendTime(count * COMPARING_TIME, 'bigints that are keys of a Map or a Set');
    }
  }

  #buildMap(items: unknown[]): Map<unknown, unknown> {
    this.#spend(JSON_BYTES.collection);
    if (items.length % 2 !== 0) throw malformed();
    const map = this.#number(new Map());
    this.#checkKeys(this.#reviveItems(items), 2);
    for (let at = 0; at < items.length; at += 2) map.set(items[at], items[at + 1]);
    return map;
  }

  #buildSet(items: unknown[]): Set<unknown> {
    this.#spend(JSON_BYTES.collection);
    const set = this.#number(new Set());
    this.#checkKeys(this.#reviveItems(items), 1);
    for (const item of items) set.add(item);
    return set;
  }

  #buildRegExp(source: string, flags: string): RegExp {
    this.#spend(JSON_BYTES.regExp);
    this.#spendTime(parsingTime(source, flags), 'regular expressions');
    try {
      return new RegExp(source, flags);
    } catch (cause) {
      // The engine's message repeats the whole source, and ends with the reason.
      const reason = messageOf(cause).split(': ').at(-1) as string;
      throw new Error(`The regular expression ${excerpt(source)} is not valid here: ${excerpt(reason)}.`, { cause });
    }
  }

  /** Only a Buffer's bytes may be part of a larger buffer. Any others fill their own, and so suit any alignment. */
  #buildBinary(className: string, item: unknown): unknown {
    this.#spend(JSON_BYTES.binary);
    const bytes = Array.isArray(item) ? itemOf(this.#attached, item[2]) : item;
    if (!ArrayBuffer.isView(bytes)) throw malformed();
    const { buffer, byteOffset, byteLength } = bytes;
    if (className === 'ArrayBuffer') return buffer;
    if (className === 'Buffer') return globalThis.Buffer?.from(buffer, byteOffset, byteLength) ?? bytes;
    const Class = (globalThis as Members)[className] as (new (buffer: ArrayBufferLike) => unknown) | undefined;
    if (Class === undefined) throw new Error(`The message has a ${className}, which this JavaScript engine lacks.`);
    return new Class(buffer);
  }

  #buildError([name, message, hidden, ...pairs]: unknown[]): Error {
    this.#spend(JSON_BYTES.error);
    const error = this.#number(rebuildError(this.#text(name), this.#text(message)));
    return this.#defineMembers(error, pairs, numberOf(hidden));
  }

  /** Gives an object the keys and values that a list has in turn. The first `hidden` are not enumerable. */
  #defineMembers<Target extends object>(target: Target, pairs: unknown[], hidden: number): Target {
    if (pairs.length % 2 !== 0) throw malformed();
    for (let at = 0; at < pairs.length; at += 2) {
      define(target, this.#text(pairs[at]), this.revive(pairs[at + 1]), at >= 2 * hidden);
    }
    return target;
  }
}

function malformed(): Error {
  return new Error('The message has a value that this version of structured() does not write.');
}

function numberOf(item: unknown): number {
  if (typeof item !== 'number') throw malformed();
  return item;
}

function itemOf<Item>(list: readonly Item[] | undefined, index: unknown): Item {
  const item = list?.[numberOf(index)];
  if (item === undefined) throw malformed();
  return item;
}

function parseText(json: unknown): string {
  // Other JSON would be values that no limit has counted.
  if (typeof json !== 'string' || !json.startsWith('"')) throw malformed();
  return JSON.parse(json);
}

function parseBigint(text: string): bigint {
  const digits = text.replace(/^-/, '');
  if (4 * digits.length > MOST_BIGINT_BITS) {
    throw new Error(`The message has a bigint of more than ${MOST_BIGINT_BITS} bits. Send it as a string.`);
  }
  if (!/^[\da-f]+$/.test(digits)) throw malformed();
  return digits === text ? BigInt(`0x${digits}`) : -BigInt(`0x${digits}`);
}

/**
 * At most about how many µs V8 takes to parse a regular expression. It expands each Unicode property there and then,
 * under the flag `v` each class too, and worst of all the properties of emoji, which stand for thousands of strings.
 */
function parsingTime(source: string, flags: string): number {
  const perCharacter = !flags.includes('v') ? 1 : source.includes('Emoji') ? 1500 : 40;
  const time = perCharacter * source.length;
  return time > MOST_TIME ? time : time + 200 * (source.match(/\\p/gi)?.length ?? 0);
}
