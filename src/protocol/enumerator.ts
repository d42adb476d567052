import { isMembers } from '../util/values.js';

/** StreamJsonRpc's call for the next values of a stream. */
export const NEXT = '$/enumerator/next';
/** StreamJsonRpc's notification that ends a stream early. */
export const ABORT = '$/enumerator/abort';
/** StreamJsonRpc's error code for a token that names no stream. */
export const UNKNOWN_TOKEN = -32001;

/** The answer to `NEXT`. */
export interface Pulled {
  readonly values: readonly unknown[];
  readonly finished: boolean;
}

/** The token in the params of `NEXT` or `ABORT`, which come as `[token]` or `{ token }`. */
export function tokenIn(params: unknown): unknown {
  return isMembers(params) ? params.token : (params as unknown[] | undefined)?.[0];
}
