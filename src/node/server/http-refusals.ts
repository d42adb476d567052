import type { IncomingMessage } from 'node:http';
import { type HttpResponse, textResponse, unauthorized } from '../../http/endpoint.js';
import type { Refusal } from './guards.js';

/** A request's path and query as the client sent them. Express rewrites `url` inside a mounted router. */
export function urlOf(request: IncomingMessage & { originalUrl?: string }): string {
  return request.originalUrl ?? request.url ?? '/';
}

/** A server with a path serves only that path, and one without serves all. */
export function servesPath(path: string | undefined, request: IncomingMessage): boolean {
  return path === undefined || [urlOf(request), request.url].some((url) => url?.split('?', 1)[0] === path);
}

/** What a request for another path is told. */
export function notFound(): HttpResponse {
  return textResponse(404, 'Nothing is served here.');
}

/** What a client that the guards refuse is told. */
export function responseTo({ reason, message }: Refusal): HttpResponse {
  return reason === 'authorize' ? unauthorized() : textResponse(reason === 'origin' ? 403 : 503, message);
}
