import type { Limits } from '../protocol/limits.js';
import { isMembers, type Untyped } from '../util/values.js';
import { hasRoundedIds } from '../wire/json/exact-ids.js';

/** Deeper values are left to the encoder, which also finds cycles. */
const MOST_LEVELS = 64;
/** JSON may take this many bytes for a character, and for a number that is counted as four. */
const MOST_BYTES_PER_UNIT = 7;

/** A scalar's characters, or `Infinity` if encoding would change it. */
function sizeOfScalar(value: unknown): number {
  if (typeof value === 'string') return value.length + 3;
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0) ? 4 : Infinity;
  return typeof value === 'boolean' || value === null ? 5 : Infinity;
}

/** Adds a list's or an object's characters to `size`. The sum is `Infinity` if encoding would change it, or past `most`. */
function addSize(size: number, value: Untyped, levels: number, most: number): number {
  if (levels < 1 || size > most || value.toJSON !== undefined) return Infinity;
  let sum = size + 3;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && sum <= most; at++) {
      const item = value[at];
      sum = typeof item === 'object' && item !== null ? addSize(sum, item, levels - 1, most) : sum + sizeOfScalar(item);
    }
    return sum;
  }
  if (value.constructor !== Object) return Infinity;
  for (const key in value) {
    const item = value[key];
    sum += key.length + 3;
    sum = typeof item === 'object' && item !== null ? addSize(sum, item, levels - 1, most) : sum + sizeOfScalar(item);
  }
  return sum;
}

/**
 * About the size of a message's JSON, if it is made of nothing but JSON's values and is surely within the limits.
 * This walk is several times quicker than encoding it, which Node's IPC is about to do, or has just undone.
 */
export function plainJsonSize(message: unknown, limits: Limits): number | undefined {
  if (!isMembers(message) || hasRoundedIds(message)) return undefined;
  // Each value counts as three or more.
  const most = Math.min(limits.messageBytes / MOST_BYTES_PER_UNIT, 3 * (limits.values ?? Infinity), 2 ** 30);
  const size = addSize(0, message, Math.min(limits.depth, MOST_LEVELS), most);
  return size <= most ? size : undefined;
}
