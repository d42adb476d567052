import { dialects } from './dialects.js';
import { randomId } from './ids.js';
import { type Id, isId, type RequestMessage, requestMessage, showId } from './messages.js';
import { outgoingParams } from './params.js';

/** Builds a call. Its `id` is random by default or with `true`; a value is kept; `null` makes a notification. */
export function request(method: string, params?: unknown, { id = true }: { id?: Id | true } = {}): RequestMessage {
  if (id !== true && !isId(id)) throw new TypeError(`An id must be a string, a number or null, not ${showId(id)}.`);
  const checked = outgoingParams(method, params, dialects.plain);
  return requestMessage(id === true ? randomId() : (id ?? undefined), method, checked);
}

/** Builds a notification. */
export function notification(method: string, params?: unknown): RequestMessage {
  return request(method, params, { id: null });
}
