import { randomId } from '../protocol/ids.js';
import { messageOf } from '../util/text.js';
import type { Members } from '../util/values.js';

/** Stands before a `bigint`'s digits until the quotes around them are removed. No traffic can guess it. */
const DIGITS_MARK = randomId();
const MARKED_DIGITS = new RegExp(`"${DIGITS_MARK}(-?\\d+)"`, 'g');

function representable(this: Members, key: string, value: unknown): unknown {
  // A Buffer has already been through its toJSON by now.
  const original = this[key];
  if (original instanceof Uint8Array) return { $base64: Buffer.from(original).toString('base64') };
  return typeof value === 'bigint' ? `${DIGITS_MARK}${value}` : value;
}

/** One line of JSON for whatever a codec decodes: a `bigint` keeps its digits, and bytes become `{ $base64 }`. */
export function toJson(value: unknown): string {
  try {
    return JSON.stringify(value ?? null, representable).replace(MARKED_DIGITS, '$1');
  } catch (error) {
    // A peer's limits keep such a value out of every result, but a trace file may hold one.
    if (messageOf(error).includes('call stack')) return '"(nested too deeply to show)"';
    throw error;
  }
}
