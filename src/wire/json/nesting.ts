import type { Limits } from '../../protocol/limits.js';
import { outlineOf, refused } from './unreadable.js';

/**
 * Throws an `Unreadable` if a decoded message is past `batchSize`, `depth` or `values`. This is for a codec that cannot
 * tell before it builds the values. They may hold cycles and shared objects, so each object is looked at only once.
 */
export function checkDecoded(message: unknown, limits: Limits): void {
  if (typeof message !== 'object' || message === null) return;
  if (Array.isArray(message) && message.length > limits.batchSize)
    throw refused('batchSize', limits, outlineOf(message));
  // A Map's iterator also visits the entries that are added on the way, so this goes level by level.
  const depths = new Map<object, number>([[message, 1]]);
  let room = (limits.values ?? Infinity) - 1;
  for (const [parent, depth] of depths) {
    if (depth > limits.depth) throw refused('depth', limits, outlineOf(message));
    for (const child of Object.values(parent)) {
      if (--room < 0) throw refused('values', limits, outlineOf(message));
      const isContainer = typeof child === 'object' && child !== null && !ArrayBuffer.isView(child);
      if (isContainer && !depths.has(child)) depths.set(child, depth + 1);
    }
  }
}
