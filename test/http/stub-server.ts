import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { answer } from '../support/peers.js';

export interface Seen {
  url: string;
  method: string;
  headers: IncomingMessage['headers'];
  body: string;
}

type Respond = (response: ServerResponse, seen: Seen) => unknown;

/** Responds with a text, bytes, or any other value as JSON. */
export const replying =
  (body: unknown, status = 200, headers: Record<string, string> = {}): Respond =>
  (response) =>
    response
      .writeHead(status, { 'content-type': 'application/json', ...headers })
      .end(typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body));

/** Answers each call with its id. */
export const answeringIds: Respond = (response, seen) => {
  const message = JSON.parse(seen.body);
  const answers = [message].flat().flatMap(({ id }) => (id === undefined ? [] : [answer(id, id)]));
  if (answers.length === 0) return response.writeHead(204).end();
  return replying(Array.isArray(message) ? answers : answers[0])(response, seen);
};

/** An HTTP server on loopback that responds as the test says, and keeps the requests that it has seen. */
export async function stubServer(respond: Respond = answeringIds) {
  const requests: Seen[] = [];
  const server = createServer(async (request, response) => {
    const { url = '', method = '', headers } = request;
    const seen = { url, method, headers, body: await text(request) };
    requests.push(seen);
    respond(response, seen);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  onTestFinished(async () => void (await close()));
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/rpc`, requests, close };
}
