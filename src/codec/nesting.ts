import type { Limits } from '../protocol/limits.js';
import { outlineOf, refused } from './unreadable.js';

/** Whether a decoded value nests more than `limit` levels. It goes level by level, so no depth overflows the stack. */
function nestsDeeperThan(value: object, limit: number): boolean {
  let level: object[] = [value];
  for (let depth = 1; level.length > 0; depth++) {
    if (depth > limit) return true;
    const next: object[] = [];
    for (const parent of level) {
      if (Array.isArray(parent)) {
        for (const child of parent) if (typeof child === 'object' && child !== null) next.push(child);
      } else if (!ArrayBuffer.isView(parent)) {
        for (const key in parent) {
          const child = (parent as Record<string, unknown>)[key];
          if (typeof child === 'object' && child !== null) next.push(child);
        }
      }
    }
    level = next;
  }
  return false;
}

/** Throws an `Unreadable` if a decoded message is past `batchSize`, or, where it could be, past `depth`. */
export function checkDecoded(message: unknown, limits: Limits, couldBeTooDeep = true): void {
  if (typeof message !== 'object' || message === null) return;
  if (Array.isArray(message) && message.length > limits.batchSize)
    throw refused('batchSize', limits, outlineOf(message));
  if (couldBeTooDeep && nestsDeeperThan(message, limits.depth)) throw refused('depth', limits, outlineOf(message));
}
