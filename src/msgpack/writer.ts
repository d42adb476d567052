import { copyOfStart, toBytes } from '../util/bytes.js';

export const NIL = 0xc0;
export const FALSE = 0xc2;
export const TRUE = 0xc3;
export const FIXEXT_1 = 0xd4;

const FRESH_BYTES = 8192;
/** A buffer that has grown past this is handed over with its body, rather than kept for the next. */
const MOST_KEPT_BYTES = 2 ** 20;
/** The most that a number, or the head of a longer value, takes. */
const HEAD_BYTES = 9;
/** Up to this length, copying ASCII by hand is faster than a call to the encoder. */
const SHORT_TEXT = 96;

const LEAST_INTEGER = -(2n ** 63n);
const MOST_INTEGER = 2n ** 64n - 1n;

/** Whether MessagePack has an integer type for a value. */
export const fits64Bits = (value: bigint): boolean => value >= LEAST_INTEGER && value <= MOST_INTEGER;

/** One writer is reused. This is empty while it is in use, since a `toJSON` may encode another message meanwhile. */
let idleWriter: Writer | undefined;

/** The bytes that `write` gives to an empty writer. */
export function written(write: (writer: Writer) => void): Uint8Array {
  const writer = idleWriter ?? new Writer();
  idleWriter = undefined;
  writer.fixintEnd = 0x80;
  write(writer);
  idleWriter = writer;
  return writer.take();
}

/** Writes MessagePack's types, each in its shortest form, into a buffer that grows. */
export class Writer {
  /** Integers below this take one byte. With records, the bytes from 0x40 on stand for those. */
  fixintEnd = 0x80;
  #bytes = new Uint8Array(FRESH_BYTES);
  #view = new DataView(this.#bytes.buffer);
  #at = 0;

  /** How many bytes have been written. */
  get size(): number {
    return this.#at;
  }

  /** Returns what was written, and starts again empty. */
  take(): Uint8Array {
    const [bytes, size] = [this.#bytes, this.#at];
    this.#at = 0;
    if (bytes.length <= MOST_KEPT_BYTES) return copyOfStart(bytes, size);
    this.#use(new Uint8Array(FRESH_BYTES));
    return bytes.subarray(0, size);
  }

  byte(byte: number): void {
    this.#reserve(1);
    this.#bytes[this.#at++] = byte;
  }

  number(value: number): void {
    if (value >>> 0 === value) {
      if (value < this.fixintEnd) this.byte(value);
      else this.#sized(0xcc, value);
    } else if ((value | 0) === value) {
      if (value >= -0x20) this.byte(value);
      else if (value >= -0x80) this.#typed(0xd0, value, 1);
      else if (value >= -0x8000) this.#typed(0xd1, value, 2);
      else this.#typed(0xd2, value, 4);
    } else if (Number.isSafeInteger(value)) {
      this.bigint(BigInt(value));
    } else {
      this.float(value);
    }
  }

  float(value: number): void {
    const at = this.#eightBytes(0xcb);
    this.#view.setFloat64(at, value);
  }

  bigint(value: bigint): void {
    const at = this.#eightBytes(value < 0 ? 0xd3 : 0xcf);
    this.#view.setBigUint64(at, value);
  }

  text(text: string): void {
    if (!this.shortAscii(text)) this.utf8(text);
  }

  utf8(text: string): void {
    const bytes = toBytes(text);
    if (bytes.length < 0x20) this.byte(0xa0 + bytes.length);
    else this.#sized(0xd9, bytes.length);
    this.#append(bytes);
  }

  binary(bytes: Uint8Array): void {
    this.#sized(0xc4, bytes.length);
    this.#append(bytes);
  }

  arrayHead(length: number): void {
    if (length < 0x10) this.byte(0x90 + length);
    else if (length < 0x10000) this.#typed(0xdc, length, 2);
    else this.#typed(0xdd, length, 4);
  }

  mapHead(size: number): void {
    if (size < 0x10) this.byte(0x80 + size);
    else if (size < 0x10000) this.#typed(0xde, size, 2);
    else this.#typed(0xdf, size, 4);
  }

  /** Writes a text if it is short and ASCII, and says whether it was. */
  shortAscii(text: string): boolean {
    const { length } = text;
    if (length > SHORT_TEXT) return false;
    this.#reserve(2 + length);
    const bytes = this.#bytes;
    let at = this.#at;
    if (length >= 0x20) bytes[at++] = 0xd9;
    bytes[at++] = length < 0x20 ? 0xa0 + length : length;
    let all = 0;
    for (let index = 0; index < length; index++) {
      const code = text.charCodeAt(index);
      all |= code;
      bytes[at++] = code;
    }
    if (all < 0x80) this.#at = at;
    return all < 0x80;
  }

  /** Writes a number under the first of three types in a row, for 1, 2 and 4 bytes, that holds it. */
  #sized(firstType: number, value: number): void {
    const step = value < 0x100 ? 0 : value < 0x10000 ? 1 : 2;
    this.#typed(firstType + step, value, 1 << step);
  }

  #typed(type: number, value: number, width: number): void {
    this.#reserve(HEAD_BYTES);
    const bytes = this.#bytes;
    let at = this.#at;
    bytes[at++] = type;
    for (let shift = 8 * (width - 1); shift >= 0; shift -= 8) bytes[at++] = value >> shift;
    this.#at = at;
  }

  /** Writes a type, and returns the position of the eight bytes that follow it. */
  #eightBytes(type: number): number {
    this.#reserve(HEAD_BYTES);
    this.#bytes[this.#at] = type;
    this.#at += HEAD_BYTES;
    return this.#at - 8;
  }

  #append(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.#bytes.set(bytes, this.#at);
    this.#at += bytes.length;
  }

  #reserve(size: number): void {
    if (this.#at + size > this.#bytes.length) this.#grow(size);
  }

  #grow(size: number): void {
    const grown = new Uint8Array(Math.max(2 * this.#bytes.length, this.#at + size + FRESH_BYTES));
    grown.set(this.#bytes.subarray(0, this.#at));
    this.#use(grown);
  }

  #use(bytes: Uint8Array<ArrayBuffer>): void {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer);
  }
}
