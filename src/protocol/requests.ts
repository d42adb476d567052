import { isMembers } from '../util/values.js';
import { type Dialect, dialects } from './dialects.js';
import { ENVELOPE_KEYS } from './envelope.js';
import { type Id, isId, type RequestMessage, randomId, requestMessage, showId } from './messages.js';
import { asEncoded, type MethodType, nameOf, outgoingParams, takesMembers, wrapParams } from './params.js';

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
  const hasDefaults = id !== undefined && callMeta && hasMetaInParams(request, metaKey);
  return hasDefaults ? withMetaDefaults(request, metaKey, callMeta) : request;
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

/** Text members that travel beside a request's `method`, such as a trace's context. */
export type Meta = Record<string, string | undefined>;

/** Puts `meta` into a request, where the dialect has it. Throws a `TypeError` on a member that cannot travel. */
function withMeta(request: RequestMessage, meta: Meta, { metaKey }: Dialect): RequestMessage {
  const members = Object.entries(meta).filter(([, value]) => value !== undefined);
  for (const [key, value] of members) {
    if (typeof value !== 'string') throw new TypeError(`meta.${key} must be a string, not ${typeof value}.`);
    if (ENVELOPE_KEYS.includes(key)) throw new TypeError(`meta cannot have "${key}", which is JSON-RPC's own member.`);
  }
  if (members.length === 0) return request;
  const given = Object.fromEntries(members);
  return hasMetaInParams(request, metaKey) ? withMetaDefaults(request, metaKey, given) : { ...request, ...given };
}

/** Params such as a list can hold no member, so their `meta` goes beside `method` in every dialect. */
function hasMetaInParams({ params }: RequestMessage, metaKey: string | undefined): metaKey is string {
  return metaKey !== undefined && (params === undefined || params === null || takesMembers(params));
}

/** A copy of a request whose params have these members under `metaKey`, besides those that they had there. */
function withMetaDefaults(request: RequestMessage, metaKey: string, defaults: object): RequestMessage {
  const params = asEncoded(request.params);
  return { ...request, params: { ...params, [metaKey]: { ...defaults, ...params?.[metaKey] } } };
}

/** The `meta` that a request came with, if any. */
export function metaOf(request: RequestMessage, { metaKey }: Dialect): Meta | undefined {
  const holder: unknown = hasMetaInParams(request, metaKey) ? request.params?.[metaKey] : request;
  const members = Object.entries(isMembers(holder) ? holder : {}).filter(
    ([key, value]) => typeof value === 'string' && !ENVELOPE_KEYS.includes(key),
  );
  return members.length > 0 ? (Object.fromEntries(members) as Meta) : undefined;
}
