import { isMembers } from '../util/values.js';
import type { Dialect } from './dialects.js';
import { ENVELOPE_KEYS } from './envelope.js';
import type { RequestMessage } from './messages.js';
import { asEncoded } from './params.js';

/** Text members that travel beside a request's `method`, such as a trace's context. */
export type Meta = Record<string, string | undefined>;

/** Puts `meta` into a request, where the dialect has it. Throws a `TypeError` on a member that cannot travel. */
export function withMeta(request: RequestMessage, meta: Meta, { metaKey }: Dialect): RequestMessage {
  const members = Object.entries(meta).filter(([, value]) => value !== undefined);
  for (const [key, value] of members) {
    if (typeof value !== 'string') throw new TypeError(`meta.${key} must be a string, not ${typeof value}.`);
    if (ENVELOPE_KEYS.includes(key)) throw new TypeError(`meta cannot have "${key}", which is JSON-RPC's own member.`);
  }
  if (members.length === 0) return request;
  if (metaKey === undefined) return { ...request, ...Object.fromEntries(members) };
  return withMetaDefaults(request, metaKey, Object.fromEntries(members));
}

/** A copy of a request whose params have these members under `metaKey`, besides those that they had there. */
export function withMetaDefaults(request: RequestMessage, metaKey: string, defaults: object): RequestMessage {
  const params = asEncoded(request.params);
  return { ...request, params: { ...params, [metaKey]: { ...defaults, ...params?.[metaKey] } } };
}

/** The `meta` that a request came with, if any. */
export function metaOf(request: RequestMessage, { metaKey }: Dialect): Meta | undefined {
  const holder: unknown = metaKey === undefined ? request : request.params?.[metaKey];
  const members = Object.entries(isMembers(holder) ? holder : {}).filter(
    ([key, value]) => typeof value === 'string' && !ENVELOPE_KEYS.includes(key),
  );
  return members.length > 0 ? (Object.fromEntries(members) as Meta) : undefined;
}
