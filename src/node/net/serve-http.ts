import type { IncomingMessage, ServerResponse } from 'node:http';
import { deferred, ignore, Router, startTimer, within } from '../../base.js';
import { answerRequest, checkHandlerOptions } from '../../http/answer-request.js';
import type { Clients } from './clients.js';
import { describeClient } from './guards.js';
import { checkPath, responseTo, TEXT_HEADERS, type TextResponse } from './http-refusals.js';
import type { ListenOptions } from './server.js';

/** The body, read only as fast as it is asked for. Cancelling leaves the socket open, so that it can be answered. */
function bodyOf(incoming: IncomingMessage): ReadableStream<Uint8Array> {
  let detach: () => void;
  return new ReadableStream({
    start(controller): void {
      const data = (chunk: Buffer): void => {
        incoming.pause();
        controller.enqueue(chunk);
      };
      const end = (): void => controller.close();
      const error = (cause: Error): void => controller.error(cause);
      incoming.pause().on('data', data).on('end', end).on('error', error);
      detach = () => void incoming.off('data', data).off('end', end).off('error', error);
    },
    pull: () => void incoming.resume(),
    cancel: () => detach(),
  });
}

/** A request of `node:http` as a web `Request`. Throws on one that a `Request` cannot express. */
function toRequest(incoming: IncomingMessage, signal: AbortSignal): Request {
  const { method, url = '/', headersDistinct } = incoming;
  const headers = Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): [string, string] => [name, value]),
  );
  const body = method === 'GET' || method === 'HEAD' ? null : bodyOf(incoming);
  const { localAddress = '', localPort } = incoming.socket;
  const host =
    incoming.headers.host ?? `${localAddress.includes(':') ? `[${localAddress}]` : localAddress}:${localPort}`;
  const origin = `${'encrypted' in incoming.socket ? 'https' : 'http'}://${host}`;
  return new Request(new URL(url, origin), { method, headers, body, signal, duplex: 'half' } as RequestInit);
}

/** Sends a web `Response`, besides the headers that are already set. */
async function sendResponse(response: Response, outgoing: ServerResponse): Promise<void> {
  const body = new Uint8Array(await response.arrayBuffer());
  outgoing.statusCode = response.status;
  for (const [name, value] of response.headers) outgoing.setHeader(name, value);
  outgoing.end(body);
}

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

/** Serves `http://` and `https://`. Each request passes the guards, and counts as a client until it is answered. */
export class HttpService {
  readonly #clients: Clients;
  readonly #options: ListenOptions;
  readonly #path: string | undefined;
  readonly #router: Router;
  readonly #inFlight = new Set<Promise<void>>();

  constructor(clients: Clients, options: ListenOptions, path: string | undefined) {
    this.#clients = clients;
    this.#options = options;
    this.#path = path;
    this.#router = options.router ?? new Router();
    checkHandlerOptions(this.#router, options);
  }

  readonly serve = async (incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> => {
    const over = deferred();
    this.#inFlight.add(over.promise);
    incoming.on('error', ignore);
    // The response to a pipelined request that still waits for its turn never learns of a lost client.
    const socket = incoming.socket.setMaxListeners(0).once('close', over.resolve);
    outgoing.once('close', over.resolve);
    const refusal = await this.#answer(incoming, outgoing, over.promise).catch(
      (): TextResponse => [500, 'Internal error'],
    );
    if (refusal) outgoing.writeHead(refusal[0], TEXT_HEADERS).end(refusal[1]);
    await over.promise;
    socket.off('close', over.resolve);
    this.#inFlight.delete(over.promise);
    discardRest(incoming, this.#clients.settings.grace);
  };

  /** Gives the requests in flight `drain` ms. */
  async close(drain: number): Promise<void> {
    await within(drain, Promise.all(this.#inFlight));
  }

  async #answer(
    incoming: IncomingMessage,
    outgoing: ServerResponse,
    over: Promise<void>,
  ): Promise<TextResponse | undefined> {
    const client = describeClient(incoming.socket, incoming.headers);
    const foreign = this.#clients.guards.checkOrigin(client);
    if (foreign) return responseTo(foreign);
    const { origin } = incoming.headers;
    if (origin !== undefined) allowOrigin(incoming, outgoing, origin);
    const misplaced = checkPath(this.#path, incoming);
    if (misplaced) return misplaced;
    // A browser's preflight has no credentials, so `authorize` could only refuse it.
    if (origin !== undefined && incoming.method === 'OPTIONS') return [204, ''];

    const outcome = await this.#clients.guards.admit(client);
    if ('reason' in outcome) return responseTo(outcome);
    const controller = new AbortController();
    let request: Request | undefined;
    void over.then(() => {
      outcome.release();
      // A request's signal follows ours only while the request lives, so this keeps hold of it.
      if (request && !outgoing.writableEnded) controller.abort();
    });
    if (incoming.socket.destroyed) return undefined;
    try {
      request = toRequest(incoming, controller.signal);
    } catch {
      return [400, 'The method, the path or a header of the request is not valid.'];
    }
    await sendResponse(await answerRequest(this.#router, request, this.#options, outcome.session), outgoing);
    return undefined;
  }
}
