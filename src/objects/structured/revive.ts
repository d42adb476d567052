import { type Limits, pastLimit } from '../../protocol/limits.js';
import type { Members } from '../../util/values.js';
import { excerpt, messageOf } from '../../util/values.js';
import { define, rebuildError } from '../classes.js';
import { BINARY_CLASSES, Kind, MOST_BIGINT_BITS } from './format.js';

/** Where the items of a tagged list start. */
const ITEMS = 2;

/**
 * These values take far more memory than bytes on the wire. So each counts toward `messageBytes` as this many bytes,
 * which is about the length of the JSON that would take as much memory.
 */
const JSON_BYTES = { collection: 9, binary: 6, regExp: 12, error: 48 };

/** About how many µs one message may spend on values that take far longer to build than their size suggests. */
const MOST_TIME = 500_000;
const COMPARING_TIME = 0.01;

/** Replaces the tagged lists in a decoded message with their values. Throws if one is malformed or costs too much. */
export function revive(message: unknown, limits: Limits): unknown {
  return new Reviver(limits).revive(message);
}

class Reviver {
  readonly #limits: Limits;
  #bytesLeft: number;
  #timeLeft = MOST_TIME;

  constructor(limits: Limits) {
    this.#limits = limits;
    this.#bytesLeft = limits.messageBytes;
  }

  revive(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) {
      for (let index = 0; index < value.length; index++) {
        if (typeof value[index] === 'object') value[index] = this.revive(value[index]);
      }
      return value.length > 0 && value[0] === undefined ? this.#build(value) : value;
    }
    if (ArrayBuffer.isView(value)) return value;
    const members = value as Members;
    for (const key in members) {
      const member = members[key];
      if (typeof member !== 'object' || ArrayBuffer.isView(member) || !Object.hasOwn(members, key)) continue;
      const revived = this.revive(member);
      // A write by key is slow, and most members stay what they are.
      if (revived !== member) members[key] = revived;
    }
    return members;
  }

  // biome-ignore format: a table
  #build(list: unknown[]): unknown {
    switch (list[1]) {
      case Kind.List: return list.slice(ITEMS);
      case Kind.Text: return parseText(textAt(list, ITEMS));
      case Kind.Object: return defineMembers({}, list, ITEMS, 0);
      case Kind.BigInt: return parseBigint(textAt(list, ITEMS));
      case Kind.Date: return new Date(numberAt(list, ITEMS));
      case Kind.RegExp: return this.#buildRegExp(textAt(list, ITEMS), textAt(list, ITEMS + 1));
      case Kind.Map: return this.#buildMap(list);
      case Kind.Set: return this.#buildSet(list);
      case Kind.Binary: return this.#buildBinary(BINARY_CLASSES[numberAt(list, ITEMS)], list[ITEMS + 1]);
      case Kind.Error: return this.#buildError(list);
      default: throw malformed();
    }
  }

  #spend(jsonBytes: number): void {
    this.#bytesLeft -= jsonBytes;
    if (this.#bytesLeft >= 0) return;
    throw new Error(pastLimit('The message would take more memory than JSON could', 'messageBytes', this.#limits));
  }

  #spendTime(time: number, what: string): void {
    this.#timeLeft -= time;
    if (this.#timeLeft < 0)
      throw new Error(`The ${what} in the message would take too long to build. Send them as strings.`);
  }

  /** V8 hashes a bigint by its lowest 64 bits, and compares a new key with each that shares them. */
  #checkKeys(list: readonly unknown[], stride: number): void {
    let counts: Map<bigint, number> | undefined;
    for (let at = ITEMS; at < list.length; at += stride) {
      const key = list[at];
      if (typeof key !== 'bigint') continue;
      counts ??= new Map();
      const low = BigInt.asUintN(64, key < 0 ? -key : key);
      const count = counts.get(low) ?? 0;
      counts.set(low, count + 1);
      this.#spendTime(count * COMPARING_TIME, 'bigints that are keys of a Map or a Set');
    }
  }

  #buildMap(list: unknown[]): Map<unknown, unknown> {
    this.#spend(JSON_BYTES.collection);
    if (list.length % 2 !== 0) throw malformed();
    this.#checkKeys(list, 2);
    const map = new Map();
    for (let at = ITEMS; at < list.length; at += 2) map.set(list[at], list[at + 1]);
    return map;
  }

  #buildSet(list: unknown[]): Set<unknown> {
    this.#spend(JSON_BYTES.collection);
    this.#checkKeys(list, 1);
    return new Set(list.slice(ITEMS));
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

  /** The bytes are a copy that fills its own buffer, so they are aligned for any class. */
  #buildBinary(className: string | undefined, bytes: unknown): unknown {
    this.#spend(JSON_BYTES.binary);
    if (className === undefined || !(bytes instanceof Uint8Array)) throw malformed();
    if (className === 'ArrayBuffer') return bytes.buffer;
    if (className === 'Buffer') return globalThis.Buffer?.from(bytes.buffer) ?? bytes;
    const Class = (globalThis as Members)[className] as (new (buffer: ArrayBufferLike) => unknown) | undefined;
    if (Class === undefined) throw new Error(`The message has a ${className}, which this JavaScript engine lacks.`);
    return new Class(bytes.buffer);
  }

  #buildError(list: unknown[]): Error {
    this.#spend(JSON_BYTES.error);
    const error = rebuildError(textAt(list, ITEMS), textAt(list, ITEMS + 1));
    return defineMembers(error, list, ITEMS + 3, numberAt(list, ITEMS + 2));
  }
}

function malformed(): Error {
  return new Error('The message has a value that this version of structured() does not write.');
}

function textAt(list: readonly unknown[], index: number): string {
  const item = list[index];
  if (typeof item !== 'string') throw malformed();
  return item;
}

function numberAt(list: readonly unknown[], index: number): number {
  const item = list[index];
  if (typeof item !== 'number') throw malformed();
  return item;
}

function parseText(json: string): string {
  // Other JSON would be values that no limit has counted.
  if (!json.startsWith('"')) throw malformed();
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

/** Gives an object the keys and values that a list has from `start` on. The first `hidden` are not enumerable. */
function defineMembers<Target extends object>(target: Target, list: unknown[], start: number, hidden: number): Target {
  if ((list.length - start) % 2 !== 0) throw malformed();
  for (let at = start; at < list.length; at += 2)
    define(target, textAt(list, at), list[at + 1], at >= start + 2 * hidden);
  return target;
}
