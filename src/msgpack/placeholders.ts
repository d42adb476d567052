import { randomId } from '../protocol/messages.js';
import { decodeUtf8 } from '../util/bytes.js';
import type { Untyped } from '../util/values.js';
import { isBinary, isString, NS_PER_MS, textStart } from './cursor.js';

const FIXSTR = 0xa0;
const INDEX_DIGITS = 6;
const INDEX_BASE = 36;

/**
 * Decodes a body that has values which msgpackr would read wrongly or slowly. `bounds` has their starts and ends, in
 * turn. msgpackr reads a placeholder for each, a string that no sender can guess, and then the values are put back.
 */
export function unpackAround(
  body: Uint8Array,
  bounds: readonly number[],
  unpack: (bytes: Uint8Array) => unknown,
): unknown {
  const prefix = randomId();

  function restore(value: Untyped): unknown {
    if (typeof value === 'string' && value.startsWith(prefix)) {
      const index = Number.parseInt(value.slice(prefix.length), INDEX_BASE);
      return readAwkward(body.subarray(bounds[index], bounds[index + 1]));
    }
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value as object)) return value;
    if (Array.isArray(value)) return value.map(restore);
    const keys = Object.keys(value);
    for (const key of keys) value[key] = restore(value[key]);
    if (!keys.some((key) => key.startsWith(prefix))) return value;
    // This keeps the order of the keys, and makes `__proto__` an ordinary one.
    return Object.fromEntries(keys.map((key) => [restore(key), value[key]]));
  }

  return restore(unpack(withPlaceholders(body, bounds, prefix)));
}

function withPlaceholders(body: Uint8Array, bounds: readonly number[], prefix: string): Uint8Array {
  const length = prefix.length + INDEX_DIGITS;
  const replacedBytes = bounds.reduce((sum, at, index) => (index % 2 ? sum + at : sum - at), 0);
  const copy = new Uint8Array(body.length - replacedBytes + (bounds.length / 2) * (1 + length));
  let [read, written] = [0, 0];
  for (let index = 0; index < bounds.length; index += 2) {
    const before = body.subarray(read, bounds[index]);
    copy.set(before, written);
    written += before.length;
    copy[written++] = FIXSTR + length;
    const placeholder = prefix + index.toString(INDEX_BASE).padStart(INDEX_DIGITS, '0');
    for (let at = 0; at < length; at++) copy[written++] = placeholder.charCodeAt(at);
    read = bounds[index + 1] as number;
  }
  copy.set(body.subarray(read), written);
  return copy;
}

/** Reads text, bytes that are a key, an integer of 64 bits, or a timestamp. */
function readAwkward(bytes: Uint8Array): string | bigint | Date {
  const type = bytes[0] as number;
  if (isString(type) || isBinary(type)) return decodeUtf8(bytes, textStart(bytes, 0));
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return type === 0xcf ? view.getBigUint64(1) : type === 0xd3 ? view.getBigInt64(1) : readTimestamp(view);
}

/** Reads a timestamp with 8 or 12 bytes of data, rounded down. One that no `Date` can hold is invalid. */
function readTimestamp(view: DataView): Date {
  // The head takes 2 to 6 bytes, so only the longer form reaches 15.
  const isLong = view.byteLength >= 15;
  const last = view.byteLength - 8;
  const nanoseconds = isLong ? view.getUint32(last - 4) : view.getUint32(last) >>> 2;
  const seconds = isLong ? view.getBigInt64(last) : BigInt.asUintN(34, view.getBigUint64(last));
  return new Date(Number(seconds) * 1000 + Math.floor(nanoseconds / NS_PER_MS));
}
