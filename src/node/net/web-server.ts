import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { Refusal } from './gate.js';
import type { Site } from './site.js';

/** An answer that is no JSON-RPC, and says why. */
export type Rebuff = readonly [status: number, text: string];

export const TEXT_HEADERS = { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' };

/** Node's own limit on the time that a request may take to arrive, in ms. */
const REQUEST_MS = 300_000;

/** The HTTP or HTTPS server under `http://` and `ws://` alike. */
export function createWebServer({ address, tls, handshakeTimeout }: Site, onRequest: RequestListener): Server {
  const timeouts = {
    headersTimeout: handshakeTimeout,
    requestTimeout: Math.max(handshakeTimeout, REQUEST_MS),
    connectionsCheckingInterval: Math.min(handshakeTimeout, 5000),
  };
  return address.isSecure ? createSecureServer({ ...timeouts, ...tls }, onRequest) : createServer(timeouts, onRequest);
}

/** An address with a path serves only that path, and one without serves all. */
export function checkPath({ address }: Site, request: IncomingMessage): Rebuff | undefined {
  const served = address.url?.pathname;
  return served === '/' || served === request.url?.split('?', 1)[0] ? undefined : [404, 'Nothing is served here.'];
}

/** What a refused client is told. What `authorize` threw is not for it to see. */
export function rebuffOf({ reason, message }: Refusal): Rebuff {
  if (reason === 'authorize') return [401, 'The client is not authorized.'];
  return [reason === 'origin' ? 403 : 503, message];
}
