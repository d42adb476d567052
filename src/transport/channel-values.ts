import { stringify } from '../codec/stringify.js';
import type { Data } from '../util/bytes.js';

/** Whether JSON has an integer that parsing would round, as a `bigint` may be. */
function wouldRound(json: string): boolean {
  return json.match(/(?<=[:,[])-?\d{16,}(?=[,\]}])/g)?.some((digits) => String(Number(digits)) !== digits) === true;
}

/**
 * Posts an encoded message on a channel that carries values. JSON goes as the object that it stands for, which is
 * what other libraries expect there. Text that would not survive that goes as it is.
 */
export function postAsValue(data: Data, post: (value: unknown) => void): void {
  try {
    post(typeof data !== 'string' || wouldRound(data) ? data : JSON.parse(data));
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
