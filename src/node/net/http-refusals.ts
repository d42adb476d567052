import type { IncomingMessage } from 'node:http';
import type { Refusal } from './guards.js';

/** An HTTP response that is no JSON-RPC, and says why. */
export type TextResponse = readonly [status: number, text: string];

export const TEXT_HEADERS = { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' };

/** A server with a path serves only that path, and one without serves all. */
export function checkPath(path: string | undefined, request: IncomingMessage): TextResponse | undefined {
  return path === undefined || path === request.url?.split('?', 1)[0] ? undefined : [404, 'Nothing is served here.'];
}

/** What a refused client is told. What `authorize` threw is not for it to see. */
export function responseTo({ reason, message }: Refusal): TextResponse {
  if (reason === 'authorize') return [401, 'The client is not authorized.'];
  return [reason === 'origin' ? 403 : 503, message];
}
