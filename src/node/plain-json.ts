import { hasRoundedIds, isMembers, type Limits, type Members } from '../base.js';

/** Deeper values are left to the encoder, which also finds cycles. */
const MOST_LEVELS = 64;
/** JSON may take this many bytes for a character, and for a number that is counted as four. */
const MOST_BYTES_PER_UNIT = 7;

/** Adds a value's characters to `size`. The sum is `Infinity` if encoding would change the value, or past `most`. */
function addSize(size: number, value: unknown, levels: number, most: number): number {
  if (typeof value === 'string') return size + value.length + 3;
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0) ? size + 4 : Infinity;
  if (typeof value === 'boolean' || value === null) return size + 5;
  if (typeof value !== 'object' || levels < 1 || size > most) return Infinity;
  let sum = size + 3;
  if (Array.isArray(value)) {
    if ('toJSON' in value) return Infinity;
    for (let at = 0; at < value.length && sum <= most; at++) sum = addSize(sum, value[at], levels - 1, most);
  } else {
    if (Object.getPrototypeOf(value) !== Object.prototype) return Infinity;
    for (const key in value) sum = addSize(sum + key.length + 3, (value as Members)[key], levels - 1, most);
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
