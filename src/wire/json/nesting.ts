import type { Limits } from '../../protocol/limits.js';
import { outlineOf, refused } from './unreadable.js';

/** Recursion is the quickest walk. It goes this many levels at a time, so that no depth overflows the stack. */
const STRIDE = 64;

/** Adds to `found` the lists and objects that lie `levels` below a value. */
function findBelow(value: object, levels: number, found: object[]): void {
  if (levels === 0) {
    found.push(value);
  } else if (Array.isArray(value)) {
    for (const child of value) if (typeof child === 'object' && child !== null) findBelow(child, levels - 1, found);
  } else if (!ArrayBuffer.isView(value)) {
    for (const key in value) {
      const child = (value as Record<string, unknown>)[key];
      if (typeof child === 'object' && child !== null) findBelow(child, levels - 1, found);
    }
  }
}

/** Whether a decoded value nests more than `limit` levels. */
function nestsDeeperThan(value: object, limit: number): boolean {
  let level: object[] = [value];
  for (let left = Math.floor(limit); left > 0 && level.length > 0; left -= STRIDE) {
    const below: object[] = [];
    for (const parent of level) findBelow(parent, Math.min(left, STRIDE), below);
    level = below;
  }
  return level.length > 0;
}

/** Throws an `Unreadable` if a decoded message is past `batchSize`, or, where it could be, past `depth`. */
export function checkDecoded(message: unknown, limits: Limits, couldBeTooDeep = true): void {
  if (typeof message !== 'object' || message === null) return;
  if (Array.isArray(message) && message.length > limits.batchSize)
    throw refused('batchSize', limits, outlineOf(message));
  if (couldBeTooDeep && nestsDeeperThan(message, limits.depth)) throw refused('depth', limits, outlineOf(message));
}

/** Throws an `Unreadable` if a message is past `values`. This is for a codec that cannot tell before it builds them. */
export function checkValueCount(message: unknown, limits: Limits): void {
  let room = (limits.values ?? Infinity) - 1;
  const unseen = room < Infinity ? [message] : [];
  while (unseen.length > 0) {
    const value = unseen.pop();
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) continue;
    for (const child of Object.values(value)) {
      if (--room < 0) throw refused('values', limits, outlineOf(message));
      unseen.push(child);
    }
  }
}
