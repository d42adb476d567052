import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Endpoint, type HttpResponse, textResponse } from '../../http/endpoint.js';
import { describeCode, ErrorCode, RpcError } from '../../protocol/errors.js';
import type { Limits } from '../../protocol/limits.js';
import { printProblem } from '../../protocol/warning.js';
import { Router } from '../../router/router.js';
import { within } from '../../util/timers.js';
import { type Codec, isHttpCodec } from '../../wire/codec.js';
import type { Clients } from './clients.js';
import { type ClientInfo, describeClient, type Refusal, responseTo } from './guards.js';
import { type ConnectionSettings, HttpConnection, type NodeRequest } from './node-request.js';
import { notFound, servesPath } from './request-target.js';
import type { ListenOptions } from './server.js';

/** The options for the peers of a server that also serves HTTP. They get no codec that only works there, as XML-RPC's. */
export function withoutHttpCodecs(options: ListenOptions): ListenOptions {
  const { codec, accept } = options;
  const fits = (each: Codec | undefined): boolean => !each || !isHttpCodec(each);
  return {
    ...options,
    codec: fits(codec) ? codec : undefined,
    accept: Array.isArray(accept) ? accept.filter(fits) : accept,
  };
}

/** Lets the page that asked read the answer. Its origin has been checked. */
function allowOrigin({ method, headers }: IncomingMessage, outgoing: ServerResponse, origin: string): void {
  outgoing.setHeader('access-control-allow-origin', origin);
  outgoing.appendHeader('vary', 'origin');
  if (method !== 'OPTIONS') return;
  outgoing.setHeader('access-control-allow-methods', 'POST');
  outgoing.setHeader('access-control-max-age', 600);
  outgoing.setHeader('access-control-allow-headers', headers['access-control-request-headers'] ?? 'content-type');
}

/** A request to a closing server passes no guard, so no more of it than this is read. */
const CLOSING_BYTES = 2 ** 20;

/** An endpoint that reads what `options` allow, runs nothing, and answers each call with `ErrorCode.Closing`. */
function closingEndpoint({ codec, accept, strict, trace, name }: ListenOptions, limits: Limits): Endpoint {
  const router = new Router({ limits: { ...limits, messageBytes: Math.min(limits.messageBytes, CLOSING_BYTES) } });
  router.use(({ context }) => {
    if (context.id !== undefined) throw new RpcError(ErrorCode.Closing, describeCode(ErrorCode.Closing));
  });
  return new Endpoint(router, { codec, accept, strict, trace, name });
}

/** Serves calls over HTTP. Each request passes the guards, and counts as a client until it is answered. */
export class HttpService {
  readonly #clients: Clients;
  readonly #path: string | undefined;
  readonly #defaultSession: unknown;
  readonly #endpoint: Endpoint;
  readonly #closingEndpoint: Endpoint;
  readonly #connectionSettings: ConnectionSettings;
  readonly #connections = new Map<Socket, HttpConnection>();

  constructor(clients: Clients, options: ListenOptions, path: string | undefined) {
    this.#clients = clients;
    this.#path = path;
    this.#defaultSession = options.session;
    this.#endpoint = new Endpoint(options.router ?? new Router(), options);
    this.#closingEndpoint = closingEndpoint(options, this.#endpoint.limits);
    this.#connectionSettings = {
      bufferedBytes: this.#endpoint.limits.bufferedBytes,
      grace: clients.settings.grace,
      onDropped: (socket, { message }) => void clients.guards.refuse(describeClient(socket), 'memory', message),
    };
  }

  /** Answers one request. `wrapper` is the request as a framework has it, with the `body` if it has read that. */
  serve(incoming: IncomingMessage, outgoing: ServerResponse, wrapper: object & { body?: unknown } = incoming): void {
    // A framework's middleware may have taken so long that the client has gone, or has been answered.
    if (incoming.socket?.destroyed !== false || outgoing.headersSent) return;
    const request = this.#connectionOf(incoming.socket).add(incoming, outgoing, wrapper.body);
    this.#answer(request, describeClient(request.socket, incoming, wrapper)).catch((error) => {
      printProblem('An HTTP request could not be answered.', error);
      request.respond(textResponse(500, 'Internal error'));
    });
  }

  /** Gives the requests in flight `drain` ms, and cuts off those that are left. */
  async close(drain: number): Promise<void> {
    if (this.#clients.refusesNew) for (const { requests } of this.#busy()) [...requests].at(-1)?.closeAfterResponse();
    await within(drain, this.#untilIdle());
    for (const { socket } of this.#busy()) socket.destroy();
  }

  #busy(): HttpConnection[] {
    return [...this.#connections.values()].filter(({ requests }) => requests.size > 0);
  }

  async #untilIdle(): Promise<void> {
    for (let busy = this.#busy(); busy.length > 0; busy = this.#busy()) {
      await Promise.all(busy.map(({ idle }) => idle.wait()));
    }
  }

  #connectionOf(socket: Socket): HttpConnection {
    let connection = this.#connections.get(socket);
    if (connection === undefined) {
      connection = new HttpConnection(socket, this.#connectionSettings);
      this.#connections.set(socket, connection);
      socket.once('close', () => this.#connections.delete(socket));
    }
    return connection;
  }

  async #answer(request: NodeRequest, client: ClientInfo): Promise<void> {
    const early = this.#answerBeforeGuards(request, client);
    if (early) return request.respond(early);
    const outcome = await this.#clients.guards.admit(client);
    if ('reason' in outcome) return this.#refuse(request, outcome);
    // While `authorize` was asked, the client may have gone, or a framework may have answered on a timeout of its own.
    if (request.isAbandoned || request.outgoing.headersSent) return outcome.release();
    request.session = outcome.session ?? this.#defaultSession;
    request.release = outcome.release;
    request.respond(await this.#endpoint.answer(request));
  }

  async #refuse(request: NodeRequest, refusal: Refusal): Promise<void> {
    if (refusal.reason !== 'closing' || !this.#clients.refusesNew) return request.respond(responseTo(refusal));
    const response = await this.#closingEndpoint.answer(request);
    // Closing on a client that is still sending would lose the response.
    if (request.incoming.readableEnded && !this.#clients.keepsConnections) request.closeAfterResponse();
    // Only a call can be answered with an error, and a notification must not look as if it had been delivered.
    request.respond(response.status === 200 ? response : responseTo(refusal));
  }

  /** The response to a request that `authorize` need not be asked about, if it is one. */
  #answerBeforeGuards({ incoming, outgoing, method }: NodeRequest, client: ClientInfo): HttpResponse | undefined {
    const foreign = this.#clients.guards.checkOrigin(client);
    if (foreign) return responseTo(foreign);
    const { origin } = client.headers;
    if (origin !== undefined) allowOrigin(incoming, outgoing, origin);
    if (!servesPath(this.#path, incoming)) return notFound();
    // A browser's preflight has no credentials, so `authorize` could only refuse it.
    return origin !== undefined && method === 'OPTIONS' ? { status: 204, headers: {} } : undefined;
  }
}
