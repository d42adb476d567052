import { type Dialect, dialects } from './dialects.js';
import { randomId } from './ids.js';
import { type Id, isId, type RequestMessage, requestMessage, showId } from './messages.js';
import { type Meta, withMeta, withMetaDefaults } from './meta.js';
import { type MethodType, nameOf, wrapParams } from './method-type.js';
import { outgoingParams } from './params.js';

/**
 * Builds a call, or with no id a notification, as a dialect sends it. Every client builds its requests here.
 * Throws a `TypeError` on a method or params that the dialect cannot send.
 */
export function buildRequest(
  id: Id | undefined,
  method: string | MethodType,
  given: unknown,
  dialect: Dialect,
  meta?: Meta,
): RequestMessage {
  const isName = typeof method === 'string';
  const name = isName ? method : nameOf(method);
  let request = requestMessage(id, name, outgoingParams(name, isName ? given : wrapParams(method, given), dialect));
  if (meta !== undefined) request = withMeta(request, meta, dialect);
  const { metaKey, callMeta } = dialect;
  return id !== undefined && metaKey && callMeta ? withMetaDefaults(request, metaKey, callMeta) : request;
}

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
