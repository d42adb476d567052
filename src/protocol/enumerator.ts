import { isMembers, type Members } from '../util/values.js';
import { ProtocolError } from './errors.js';

/** StreamJsonRpc's call for the next values of a stream. */
export const NEXT = '$/enumerator/next';
/** StreamJsonRpc's notification that ends a stream early. */
export const ABORT = '$/enumerator/abort';
/** StreamJsonRpc's error code for a token that names no stream. */
export const UNKNOWN_TOKEN = -32001;

/** Starts the token of each stream that this library serves, so that a caller can tell it from data that has a `token`. */
export const TOKEN_PREFIX = '$/enumerator/';

/** The result of `NEXT`. */
export interface Pulled {
  readonly values: readonly unknown[];
  readonly finished: boolean;
}

/** The token in the params of `NEXT` or `ABORT`, which come as `[token]` or `{ token }`. */
export function tokenIn(params: unknown): unknown {
  return isMembers(params) ? params.token : (params as unknown[] | undefined)?.[0];
}

/** The token in the result that opens a stream. */
export function tokenOf(result: unknown): unknown {
  return (result as Members | null | undefined)?.token ?? undefined;
}

/** Whether a result opens a stream that this library serves. */
export function opensOwnStream(result: unknown): boolean {
  const token = tokenOf(result);
  return typeof token === 'string' && token.startsWith(TOKEN_PREFIX);
}

/** Reads the result that opens a stream. One with no token is the whole stream, and so is a plain list. */
export function readOpening(method: string, result: unknown): Pulled {
  const values = isMembers(result) ? (result.values ?? []) : result;
  const isStream = !isMembers(result) || Object.keys(result).length === 0 || 'token' in result || 'values' in result;
  if (isStream && Array.isArray(values)) return { values, finished: tokenOf(result) === undefined };
  throw new ProtocolError(`The result of "${method}" is not a stream. Use call() for a method that does not stream.`);
}

/** Reads a result of `NEXT`. StreamJsonRpc's older MessagePack formatter sends it as `[values, finished]`. */
export function readPulled(method: string, result: unknown): Pulled {
  const [values = [], finished] = isMembers(result) ? [result.values ?? [], result.finished] : [result].flat();
  if (Array.isArray(values) && (values.length > 0 || finished === true)) return { values, finished: finished === true };
  throw new ProtocolError(`The stream of "${method}" sent neither values nor "finished": true.`);
}
