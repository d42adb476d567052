import type { Untyped } from './values.js';

/** A value that goes deeper than this is nearly always a cycle. */
const DEEPEST = 128;
/** After this many objects, each counts only once, since there may be exponentially many ways to a shared one. */
const FEW_OBJECTS = 4096;

/**
 * Estimates a value's size without encoding it: the length of its text, keys and binaries, and `perValue` for each
 * value. With a `perValue` of 1, the estimate is at most the length of the JSON. The walk stops once past `most`.
 * A value that cannot be walked weighs nothing, and so do the bytes of a buffer or a view that `isFree`.
 */
export function weigh(root: unknown, perValue: number, most: number, isFree?: (binary: object) => boolean): number {
  if (typeof root !== 'object') return perValue + (typeof root === 'string' ? root.length : 0);
  let size = 0;
  let objects = 0;
  let seen: Set<object> | undefined;
  const add = (given: Untyped, depth: number): void => {
    if (depth > DEEPEST) throw new RangeError('The value is too deep to be weighed.');
    size += perValue;
    if (typeof given === 'string') size += given.length;
    if (typeof given !== 'object' || given === null || given instanceof Date || seen?.has(given)) return;
    if (++objects === FEW_OBJECTS) seen = new Set();
    seen?.add(given);
    if (ArrayBuffer.isView(given) || given instanceof ArrayBuffer) size += isFree?.(given) ? 0 : given.byteLength;
    else addContents(typeof given.toJSON === 'function' ? given.toJSON() : given, depth + 1);
  };
  const addContents = (value: Untyped, depth: number): void => {
    if (typeof value !== 'object' || value === null) {
      add(value, depth);
    } else if (Array.isArray(value) || value instanceof Map || value instanceof Set) {
      for (const item of value) if (size <= most) add(item, depth);
    } else {
      for (const key of Object.keys(value)) {
        const member = value[key];
        if (size > most || member === undefined || typeof member === 'function') continue;
        size += key.length;
        add(member, depth);
      }
    }
  };
  try {
    add(root, 0);
    return size;
  } catch {
    // The codec meets the same fault, and names it.
    return 0;
  }
}
