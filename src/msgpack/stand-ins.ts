import { randomId } from '../protocol/messages.js';
import { decodeUtf8 } from '../util/bytes.js';
import type { Members } from '../util/values.js';
import { isBinary, isString, NS_PER_MS, textStart } from './cursor.js';

const FIXSTR = 0xa0;
const INDEX_DIGITS = 6;
const INDEX_BASE = 36;

/** Reads a whole timestamp value of 8 or 12 bytes of data, rounded down. One that no `Date` can hold is invalid. */
function readTimestamp(value: Uint8Array): Date {
  const view = new DataView(value.buffer, value.byteOffset, value.length);
  // The head takes 2 to 6 bytes, so only the longer form reaches 15.
  const isLong = value.length >= 15;
  const last = value.length - 8;
  const nanoseconds = isLong ? view.getUint32(last - 4) : view.getUint32(last) >>> 2;
  const seconds = isLong ? view.getBigInt64(last) : BigInt.asUintN(34, view.getBigUint64(last));
  return new Date(Number(seconds) * 1000 + Math.floor(nanoseconds / NS_PER_MS));
}

/** Keeps awkward values from msgpackr: it reads a stand-in for each, a string that no sender can guess. */
export class StandIns {
  readonly #body: Uint8Array;
  readonly #bounds: readonly number[];
  readonly #prefix = randomId();

  /** `bounds` has the starts and ends of the values, in turn. */
  constructor(body: Uint8Array, bounds: readonly number[]) {
    this.#body = body;
    this.#bounds = bounds;
  }

  /** A copy of the body, with the stand-ins in place of the values. */
  substitute(): Uint8Array {
    const length = this.#prefix.length + INDEX_DIGITS;
    const size = this.#bounds.reduce((sum, at, index) => sum + (index % 2 ? 1 + length - at : at), this.#body.length);
    const copy = new Uint8Array(size);
    let [read, written] = [0, 0];
    for (let index = 0; index < this.#bounds.length; index += 2) {
      const before = this.#body.subarray(read, this.#bounds[index]);
      copy.set(before, written);
      written += before.length;
      copy[written++] = FIXSTR + length;
      const standIn = this.#prefix + index.toString(INDEX_BASE).padStart(INDEX_DIGITS, '0');
      for (let at = 0; at < length; at++) copy[written++] = standIn.charCodeAt(at);
      read = this.#bounds[index + 1] as number;
    }
    copy.set(this.#body.subarray(read), written);
    return copy;
  }

  /** Puts the values back into what was decoded from the copy. */
  restore(value: unknown): unknown {
    if (typeof value === 'string') return value.startsWith(this.#prefix) ? this.#original(value) : value;
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
    if (Array.isArray(value)) return value.map((item) => this.restore(item));
    const members = value as Members;
    let hasStandInKey = false;
    for (const key of Object.keys(members)) {
      members[key] = this.restore(members[key]);
      hasStandInKey ||= key.startsWith(this.#prefix);
    }
    if (!hasStandInKey) return members;
    // This keeps the order of the keys, and makes `__proto__` an ordinary one.
    return Object.fromEntries(Object.entries(members).map(([key, member]) => [this.restore(key), member]));
  }

  #original(standIn: string): string | bigint | Date {
    const index = Number.parseInt(standIn.slice(-INDEX_DIGITS), INDEX_BASE);
    const bytes = this.#body.subarray(this.#bounds[index], this.#bounds[index + 1]);
    if (bytes[0] === 0xcf) return new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(1);
    if (bytes[0] === 0xd3) return new DataView(bytes.buffer, bytes.byteOffset).getBigInt64(1);
    const isText = isString(bytes[0] as number) || isBinary(bytes[0] as number);
    return isText ? decodeUtf8(bytes, textStart(bytes, 0)) : readTimestamp(bytes);
  }
}
