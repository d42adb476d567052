import type { IncomingMessage, ServerResponse } from 'node:http';
import { deferred, ignore, Router, startTimer } from '../../base.js';
import { answerRequest, checkHandlerOptions } from '../../http/answer-request.js';
import { describeClient } from './gate.js';
import { sendResponse, toRequest } from './http-bridge.js';
import type { Listener, Site } from './site.js';
import { checkPath, createWebServer, type Rebuff, rebuffOf, TEXT_HEADERS } from './web-server.js';

/** Lets the page that asked read the answer. Its origin has been checked. */
function allowOrigin({ method, headers }: IncomingMessage, outgoing: ServerResponse, origin: string): void {
  outgoing.setHeader('access-control-allow-origin', origin).setHeader('vary', 'origin');
  if (method !== 'OPTIONS') return;
  outgoing.setHeader('access-control-allow-methods', 'POST').setHeader('access-control-max-age', 600);
  outgoing.setHeader('access-control-allow-headers', headers['access-control-request-headers'] ?? 'content-type');
}

/** Closing on a client that is still sending would lose the answer, so the rest is dropped, for a short while. */
function discardRest(incoming: IncomingMessage, grace: number): void {
  incoming.removeAllListeners('data').resume();
  const { socket } = incoming;
  if (incoming.complete || socket.destroyed) return;
  const stopTimer = startTimer(grace, () => socket.destroy());
  socket.once('close', stopTimer);
  incoming.once('end', () => {
    stopTimer();
    socket.off('close', stopTimer);
  });
}

/** Serves `http://` and `https://`. Each request passes the gate, and holds a seat until it is answered. */
export function createHttpListener(site: Site): Listener {
  const { address, gate, options, settings } = site;
  const router = options.router ?? new Router();
  checkHandlerOptions(router, options);
  const inFlight = new Set<Promise<void>>();

  async function answer(
    incoming: IncomingMessage,
    outgoing: ServerResponse,
    over: Promise<void>,
  ): Promise<Rebuff | undefined> {
    const client = describeClient(incoming.socket, incoming.headers);
    const foreign = gate.checkOrigin(client);
    if (foreign) return rebuffOf(foreign);
    const { origin } = incoming.headers;
    if (origin !== undefined) allowOrigin(incoming, outgoing, origin);
    const misplaced = checkPath(site, incoming);
    if (misplaced) return misplaced;
    // A browser's preflight has no credentials, so `authorize` could only refuse it.
    if (origin !== undefined && incoming.method === 'OPTIONS') return [204, ''];

    const outcome = await gate.enter(client);
    if ('reason' in outcome) return rebuffOf(outcome);
    const controller = new AbortController();
    let request: Request | undefined;
    void over.then(() => {
      outcome.leave();
      // A request's signal follows ours only while the request lives, so this keeps hold of it.
      if (request && !outgoing.writableEnded) controller.abort();
    });
    if (incoming.socket.destroyed) return undefined;
    try {
      request = toRequest(incoming, address.url as URL, controller.signal);
    } catch {
      return [400, 'The method, the path or a header of the request is not valid.'];
    }
    await sendResponse(await answerRequest(router, request, options, outcome.session), outgoing);
    return undefined;
  }

  async function serve(incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
    const over = deferred();
    inFlight.add(over.promise);
    incoming.on('error', ignore);
    // The response to a pipelined request that still waits for its turn never learns of a lost client.
    const socket = incoming.socket.setMaxListeners(0).once('close', over.resolve);
    outgoing.once('close', over.resolve);
    const rebuff = await answer(incoming, outgoing, over.promise).catch((): Rebuff => [500, 'Internal error']);
    if (rebuff) outgoing.writeHead(rebuff[0], TEXT_HEADERS).end(rebuff[1]);
    await over.promise;
    socket.off('close', over.resolve);
    inFlight.delete(over.promise);
    discardRest(incoming, settings.grace);
  }

  return { server: createWebServer(site, serve), idle: () => Promise.all(inFlight) };
}
