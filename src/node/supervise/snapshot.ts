import { isByRef, isPlainData } from '../../base.js';

function copyOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || isByRef(value)) return value;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Map.prototype)
    return new Map([...(value as Map<unknown, unknown>)].map(([key, member]) => [copyOf(key), copyOf(member)]));
  if (prototype === Set.prototype) return new Set([...(value as Set<unknown>)].map(copyOf));
  if (Array.isArray(value)) return value.map(copyOf);
  if (value instanceof Date) return new Date(value);
  if (value instanceof ArrayBuffer) return value.slice(0);
  // Every typed array shares this `slice`. A Buffer's own would not copy.
  if (ArrayBuffer.isView(value) && !(value instanceof DataView)) return Uint8Array.prototype.slice.call(value);
  if (!isPlainData(value) || prototype !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, copyOf(member)]));
}

/** Params as they are now, for a message that is sent later. Circular ones are left for the peer to refuse. */
export function snapshot<Value>(params: Value): Value {
  try {
    return copyOf(params) as Value;
  } catch {
    return params;
  }
}
