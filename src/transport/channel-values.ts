import { stringify } from '../codec/stringify.js';
import type { Data } from '../util/bytes.js';

/** An id that a number would round. */
const LONG_ID = /id":-?\d{16}/i;

/**
 * Posts an encoded message on a channel that carries values. JSON goes as the object that it stands for, which is
 * what other libraries expect there. Text that would not survive that goes as it is.
 */
export function postAsValue(data: Data, post: (value: unknown) => void): void {
  try {
    post(typeof data !== 'string' || LONG_ID.test(data) ? data : JSON.parse(data));
  } catch {
    post(data);
  }
}

/** The encoded message that a posted value stands for. One that JSON cannot express becomes an unreadable one. */
export function dataOfValue(value: unknown): Data {
  if (typeof value === 'string' || value instanceof Uint8Array) return value;
  try {
    return stringify(value) ?? '';
  } catch {
    return '';
  }
}
