// Which host and path an HTTP request asks for, under HTTP/1 and HTTP/2 and behind a web framework.
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { type HttpResponse, textResponse } from '../../http/endpoint.js';

/** A request may name its target as a whole URL, as it would to a proxy. */
function withoutOrigin(target = '/'): string {
  return target.startsWith('/') ? target : target.replace(/^https?:\/\/[^/?]*\/?/i, '/');
}

/** The host that a request is for. HTTP/2 has its own name for that header. */
export function hostHeaderOf(headers: IncomingHttpHeaders): string | undefined {
  return (headers[':authority'] as string | undefined) ?? headers.host;
}

/** A request's path and query as the client sent them. Express rewrites `url` inside a mounted router. */
export function urlOf(request: IncomingMessage & { originalUrl?: string }): string {
  return withoutOrigin(request.originalUrl ?? request.url);
}

/** A server with a path serves only that path, and one without serves all. */
export function servesPath(path: string | undefined, request: IncomingMessage): boolean {
  return (
    path === undefined || [urlOf(request), withoutOrigin(request.url)].some((url) => url.split('?', 1)[0] === path)
  );
}

/** What a request for another path is told. */
export function notFound(): HttpResponse {
  return textResponse(404, 'Nothing is served here.');
}

/** The URL that a request asks for. If it has no valid Host, that is the address that it came to. */
export function fullUrlOf(incoming: IncomingMessage, socket: Socket): URL {
  const { localAddress = 'localhost', localPort } = socket;
  const scheme = 'encrypted' in socket && socket.encrypted ? 'https' : 'http';
  const own = `${scheme}://${localAddress.includes(':') ? `[${localAddress}]` : localAddress}:${localPort ?? ''}`;
  const named = `${scheme}://${hostHeaderOf(incoming.headers) ?? ''}`;
  const base = URL.canParse(named) ? named : own;
  const url = new URL(URL.canParse(urlOf(incoming), base) ? urlOf(incoming) : '/', base);
  // A `Request` takes no URL that has credentials.
  return Object.assign(url, { username: '', password: '' });
}
