import { isPlainData } from '../../base.js';

function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (value instanceof Date) return new Date(value);
  if (value instanceof Uint8Array) return Uint8Array.prototype.slice.call(value);
  if (!isPlainData(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value as object).map(([key, member]) => [key, copyOf(member)]));
}

/** Params as they are now, for a message that is sent later. Circular ones are left for the peer to refuse. */
export function snapshot<Value>(params: Value): Value {
  try {
    return copyOf(params) as Value;
  } catch {
    return params;
  }
}
