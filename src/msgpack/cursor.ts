import { FIRST_RECORD, MOST_KEYS, MOST_RECORDS, RECORD_EXTENSION } from './records.js';

/** What `step` returns for a value that holds no others. */
export const SCALAR = -1;

/** The extension that msgpackr reads as `undefined`. */
export const UNDEFINED_EXTENSION = 0;

/** What a body may hold besides the types that are also JSON's, and bytes. */
export type Extensions = 'timestamps' | 'timestamps and records' | 'undefined and records';

/** From this size on, a string is worth decoding apart from the rest. */
const LARGE_STRING_BYTES = 64 * 1024;

const TIMESTAMP_EXTENSION = 0xff;
/** Seconds alone; 30 bits of nanoseconds and 34 of seconds; 32 bits of nanoseconds and 64 of signed seconds. */
const TIMESTAMP_SIZES = [4, 8, 12];

export const NS_PER_MS = 1_000_000;
/** msgpackr adds the fraction to the time as floats, and from about here on the sum can round to the next ms. */
const ROUNDED_UP_FROM_NS = 990_000;

/** Whether msgpackr might not round this timestamp down to a whole ms. Before 1970 it always rounds up. */
function isMisreadTimestamp(bytes: Uint8Array, at: number, size: number): boolean {
  if (size !== 8) return size === 12;
  let word = 0;
  for (let index = at; index < at + 4; index++) word = (word << 8) | (bytes[index] as number);
  return (word >>> 2) % NS_PER_MS >= ROUNDED_UP_FROM_NS;
}

/** Whether a value that starts with this byte is a string. */
export const isString = (type: number): boolean => (type >= 0xa0 && type < 0xc0) || (type >= 0xd9 && type <= 0xdb);

/** Whether a value that starts with this byte is an array. */
export const isArray = (type: number): boolean => (type >= 0x90 && type < 0xa0) || type === 0xdc || type === 0xdd;

/** Whether a value that starts with this byte is a map. */
export const isMap = (type: number): boolean => (type >= 0x80 && type < 0x90) || type === 0xde || type === 0xdf;

/** Whether a value that starts with this byte is bytes. */
export const isBinary = (type: number): boolean => type >= 0xc4 && type <= 0xc6;

/** Where the text of the string or the bytes at `start` begins. */
export function textStart(bytes: Uint8Array, start: number): number {
  const type = bytes[start] as number;
  return start + 1 + (type < 0xc0 ? 0 : 1 << (type - (isBinary(type) ? 0xc4 : 0xd9)));
}

/** Whether the bytes from `start` to `end` spell an ASCII word. */
export function spells(bytes: Uint8Array, start: number, end: number, word: string): boolean {
  if (end - start !== word.length) return false;
  for (let at = start; at < end; at++) if (bytes[at] !== word.charCodeAt(at - start)) return false;
  return true;
}

/** Steps through a MessagePack body without building its values. It throws where it cannot go on. */
export class Cursor {
  readonly bytes: Uint8Array;
  at = 0;
  /** Why the body is refused although it is well formed, such as an extension that we do not read. */
  objection: string | undefined;
  /** How many values of bytes it has passed. */
  binaries = 0;
  /** Whether it has passed an `undefined`. */
  hasUndefined = false;

  readonly #awkward: number[] | undefined;
  readonly #extensions: Extensions;
  /** For each record defined so far, where each of its keys starts, and then where the last one ends. */
  readonly #records: (number[] | undefined)[] = [];

  /** `awkward` gets the starts and ends, in turn, of the values that msgpackr would read wrongly or slowly. */
  constructor(bytes: Uint8Array, extensions: Extensions, awkward?: number[]) {
    this.#awkward = awkward;
    this.bytes = bytes;
    this.#extensions = extensions;
  }

  /** Passes a scalar, or the head of a container. Returns `SCALAR`, or how many keys and values follow in it. */
  step(): number {
    const start = this.at++;
    if (start >= this.bytes.length) throw cutShort();
    const type = this.bytes[start] as number;
    if (type < FIRST_RECORD || type >= 0xe0) return SCALAR;
    if (type < 0x80) return (this.#records[type - FIRST_RECORD]?.length ?? 0) - 1;
    if (type < 0x90) return (type - 0x80) * 2;
    if (type < 0xa0) return type - 0x90;
    if (type < 0xc0) return this.#passText(start, type - 0xa0);
    return this.#stepLong(start, type);
  }

  /** Passes `count` whole values. It needs no stack, however deep they are. */
  skip(count: number): void {
    for (let left = count; left > 0; left--) {
      const inside = this.step();
      if (inside > 0) left += inside;
    }
  }

  /** Notes that the bytes just passed, from `start` on, are a key. Python and Ruby write such; msgpackr refuses them. */
  noteBinaryKey(start: number): void {
    this.#awkward?.push(start, this.at);
  }

  /** If the head just passed, at `start`, was a record's: the bounds of its keys. */
  recordKeys(start: number): readonly number[] | undefined {
    const id = this.bytes[this.bytes[start] === 0xd4 ? start + 2 : start] as number;
    return this.#records[id - FIRST_RECORD];
  }

  // biome-ignore format: a table, in the order of the specification
  #stepLong(start: number, type: number): number {
    switch (type) {
      case 0xc0: case 0xc2: case 0xc3: return SCALAR;
      case 0xc4: case 0xc5: case 0xc6: return this.#passBinary(this.#readSize(1 << (type - 0xc4)));
      case 0xc7: case 0xc8: case 0xc9: return this.#passExtension(start, this.#readSize(1 << (type - 0xc7)));
      case 0xca: case 0xcb: return this.#pass(4 << (type - 0xca));
      case 0xcc: case 0xcd: case 0xce: case 0xd0: case 0xd1: case 0xd2: return this.#pass(1 << (type & 3));
      case 0xcf: case 0xd3: return this.#passInt64(start);
      case 0xd4: return this.bytes[this.at] === RECORD_EXTENSION ? this.#defineRecord() : this.#passExtension(start, 1);
      case 0xd5: case 0xd6: case 0xd7: case 0xd8: return this.#passExtension(start, 1 << (type - 0xd4));
      case 0xd9: case 0xda: case 0xdb: return this.#passText(start, this.#readSize(1 << (type - 0xd9)));
      case 0xdc: case 0xdd: return this.#readCount(2 << (type - 0xdc), 1);
      case 0xde: case 0xdf: return this.#readCount(2 << (type - 0xde), 2);
      default: throw new Error(`byte ${start} is 0xc1, which starts no value`);
    }
  }

  #pass(size: number): number {
    if (size > this.bytes.length - this.at) throw cutShort();
    this.at += size;
    return SCALAR;
  }

  #readSize(width: number): number {
    this.#pass(width);
    let size = 0;
    for (let at = this.at - width; at < this.at; at++) size = size * 256 + (this.bytes[at] as number);
    return size;
  }

  #readCount(width: number, valuesPerEntry: number): number {
    const count = this.#readSize(width) * valuesPerEntry;
    if (count > this.bytes.length - this.at) throw cutShort();
    return count;
  }

  /** msgpackr renames the key `__proto__`, drops a leading U+FEFF, and is slow on long text. */
  #passText(start: number, size: number): number {
    const { bytes, at } = this;
    this.#pass(size);
    const isAwkward =
      size >= LARGE_STRING_BYTES ||
      (bytes[at] === 0x5f && spells(bytes, at, this.at, '__proto__')) ||
      (bytes[at] === 0xef && size > 2 && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf);
    if (isAwkward) this.#awkward?.push(start, this.at);
    return SCALAR;
  }

  /** msgpackr reads 2 ** 53 and its negative as numbers, although they are not safe integers. */
  #passInt64(start: number): number {
    const [high, low] = [this.#readSize(4), this.#readSize(4)];
    if (low === 0 && Math.abs(high | 0) === 2 ** 21) this.#awkward?.push(start, this.at);
    return SCALAR;
  }

  #passBinary(size: number): number {
    this.binaries++;
    return this.#pass(size);
  }

  #passExtension(start: number, size: number): number {
    const type = this.#readSize(1);
    this.#pass(size);
    if (this.#extensions === 'undefined and records') {
      // msgpackr's other extensions include references to earlier values, which let a few bytes stand for gigabytes.
      if (type === UNDEFINED_EXTENSION && this.bytes[start] === 0xd4) this.hasUndefined = true;
      else this.objection ??= `it has the extension type ${type}`;
    } else if (type !== TIMESTAMP_EXTENSION) {
      this.objection ??= `it has the extension type ${type}; only timestamps are read`;
    } else if (!TIMESTAMP_SIZES.includes(size)) {
      this.objection ??= `it has a timestamp of ${size} bytes`;
    } else if (isMisreadTimestamp(this.bytes, this.at - size, size)) {
      this.#awkward?.push(start, this.at);
    }
    return SCALAR;
  }

  /** A definition is the extension, an id and an array of keys. The values of its first record follow. */
  #defineRecord(): number {
    if (this.#extensions === 'timestamps') {
      this.objection ??= 'it has records, which need msgpack({ records: true }) at both ends';
    }
    this.#pass(1);
    const id = this.#readSize(1) - FIRST_RECORD;
    if (id < 0 || id >= MOST_RECORDS || !isArray(this.bytes[this.at] as number)) throw badRecord();
    const count = this.step();
    // msgpackr compiles a reader for each definition, so a body gets no more of them than we would write.
    if (count > MOST_KEYS || this.#records[id]) this.objection ??= 'it has records that this library does not write';
    const keys = [this.at];
    while (keys.length <= count) {
      if (!isString(this.bytes[this.at] as number)) throw badRecord();
      this.step();
      keys.push(this.at);
    }
    this.#records[id] = keys;
    return count;
  }
}

const cutShort = (): Error => new Error('it ends inside a value');
const badRecord = (): Error => new Error('it has a malformed record');
