import { isMembers, type Members } from '../util/values.js';
import type { Dialect } from './dialects.js';
import { asEncoded } from './params.js';

/** What ties reports of progress to a call. */
export type ProgressToken = string | number;

/** The token at a path into a call's params, if there is one. */
export function tokenAt(params: unknown, path: readonly string[] | undefined): ProgressToken | undefined {
  if (path === undefined) return undefined;
  let value = params;
  for (const key of path) value = (value as Members | null | undefined)?.[key];
  return typeof value === 'string' || typeof value === 'number' ? value : undefined;
}

/** A copy of a call's params with a token at a path. */
export function withToken(params: unknown, [key, ...rest]: readonly string[], token: ProgressToken): unknown {
  if (key === undefined) return token;
  const members: Members | undefined = asEncoded(params);
  return { ...members, [key]: withToken(members?.[key], rest, token) };
}

/** The params of the notification that reports a value. */
export function progressParams(
  { tokenKey, valueKey }: NonNullable<Dialect['progress']>,
  token: ProgressToken,
  value: unknown,
): Members {
  if (valueKey !== undefined) return { [tokenKey]: token, [valueKey]: value };
  return { ...(isMembers(value) ? value : { progress: value }), [tokenKey]: token };
}
