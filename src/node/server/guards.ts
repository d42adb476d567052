import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { isIP, type Socket } from 'node:net';
import type { PeerCertificate, TLSSocket } from 'node:tls';
import { type HttpResponse, textResponse, unauthorized } from '../../http/endpoint.js';
import { checkAuthorize } from '../../http/handler.js';
import { beforeDeadline } from '../../protocol/deadline.js';
import { printProblem } from '../../protocol/warning.js';
import type { Emitter } from '../../util/emitter.js';
import { checkAmount } from '../../util/options.js';
import { excerpt, messageOf, type Untyped } from '../../util/values.js';
import { hostOf } from './address.js';
import { hostHeaderOf, urlOf } from './request-target.js';

/** What is known of a client before any of its messages is read. */
export interface ClientInfo {
  /** Its IP address. A client of a socket file has none. */
  readonly remoteAddress: string | undefined;
  /** The headers of its HTTP or WebSocket request, in lower case. Other clients have none. */
  readonly headers: IncomingHttpHeaders;
  /** The path and the query of that request, such as `/rpc?token=1`. */
  readonly url?: string | undefined;
  /** That request as your web framework has it, with what its middleware has added, such as `request.user`. */
  readonly request?: Untyped;
  /** Its TLS certificate, if it sent one that `tls.ca` vouches for. */
  readonly certificate: PeerCertificate | undefined;
}

/** A client that a server turned away. */
export interface Refusal {
  readonly reason: 'origin' | 'authorize' | 'maxPeers' | 'memory' | 'tls' | 'closing';
  readonly message: string;
  readonly remoteAddress: string | undefined;
  /** What `authorize` threw, or the error of the TLS handshake. */
  readonly cause?: unknown;
}

/** @internal A client that the guards have let in. It counts toward `maxPeers` until it is released. */
export interface Admission {
  readonly session: unknown;
  /** It is harmless to call this twice. */
  readonly release: () => void;
}

/** The options of a server that decide who gets in. */
export interface GuardOptions {
  /** Asked before any message is read. A falsy result or a throw refuses; anything else is `context.session`. */
  authorize?: ((client: ClientInfo) => unknown) | undefined;
  /** The origins of the web pages that may connect, or `['*']` for all. Default none. */
  origins?: readonly string[] | undefined;
  /** The most clients at a time; over HTTP, the most requests. Default 10000. */
  maxPeers?: number | undefined;
}

const MAX_PEERS = 10_000;

/** An origin as browsers send it. Editors' and extensions' schemes have none to `URL`, so it is put together here. */
function normalise(origin: string): string {
  if (origin === '*' || origin === 'null') return origin;
  const url = URL.canParse(origin) ? new URL(origin) : undefined;
  if (url?.host) return `${url.protocol}//${url.host}`;
  throw new TypeError(`"${origin}" in the origins option is no origin. Write it like https://example.com:8443.`);
}

/** @internal What a socket or any other stream, and the HTTP request that came by it, tell of their client. */
export function describeClient(stream: object, incoming?: IncomingMessage, request: unknown = incoming): ClientInfo {
  const socket = stream as Partial<Socket> & TLSSocket;
  const certificate = socket.authorized ? socket.getPeerCertificate() : undefined;
  return {
    remoteAddress: socket.remoteAddress,
    headers: incoming?.headers ?? {},
    url: incoming && urlOf(incoming),
    request,
    certificate: certificate?.raw && certificate,
  };
}

/** @internal What a client that the guards refuse is told. */
export function responseTo({ reason, message }: Refusal): HttpResponse {
  return reason === 'authorize' ? unauthorized() : textResponse(reason === 'origin' ? 403 : 503, message);
}

/** @internal Lets clients in or turns them away, by the same rules for every protocol. */
export class Guards {
  readonly #authorize: GuardOptions['authorize'];
  readonly #origins: ReadonlySet<string>;
  readonly #ownHostname: string | undefined;
  readonly #maxPeers: number;
  readonly #handshakeTimeout: number;
  readonly #events: Emitter;
  /** Ends the waits for `authorize`. */
  readonly #closing = new AbortController();
  readonly #admitted = new Set<ClientInfo>();

  /** Checks the options. Pages that come from `ownHostname` count as the server's own. */
  constructor(options: GuardOptions, ownHostname: string | undefined, handshakeTimeout: number, events: Emitter) {
    const origins = options.origins ?? [];
    if (!Array.isArray(origins))
      throw new TypeError("The origins option must be a list, such as ['https://a.example'].");
    this.#authorize = checkAuthorize(options.authorize);
    this.#origins = new Set(origins.map(normalise));
    this.#ownHostname = ownHostname;
    this.#maxPeers = checkAmount('maxPeers', options.maxPeers ?? MAX_PEERS);
    this.#handshakeTimeout = handshakeTimeout;
    this.#events = events;
  }

  get isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  /** Reports a refusal, and returns it. */
  refuse({ remoteAddress }: ClientInfo, reason: Refusal['reason'], message: string, cause?: unknown): Refusal {
    const refusal = { reason, message, remoteAddress, cause };
    const isHeard = this.#events.emit('peer-refused', refusal);
    // A refusal is routine, but a throw in `authorize` may be a fault in the program, and must not pass unseen.
    if (!isHeard && reason === 'authorize' && cause) printProblem(message, cause);
    return refusal;
  }

  /** The refusal of a client that is a foreign web page, if it is one. */
  checkOrigin(client: ClientInfo): Refusal | undefined {
    if (this.#allowsOrigin(client.headers)) return undefined;
    const message = `Pages from ${excerpt(client.headers.origin ?? '')} may not use this server.`;
    return this.refuse(client, 'origin', `${message} To let them, add it to origins.`);
  }

  /** Lets a client in, or refuses it. A client counts toward `maxPeers` while `authorize` is being asked. */
  async admit(client: ClientInfo): Promise<Admission | Refusal> {
    const refusal = this.checkOrigin(client) ?? this.#checkOpen(client) ?? this.#checkRoom(client);
    if (refusal) return refusal;
    this.#admitted.add(client);
    const release = (): void => void this.#admitted.delete(client);
    const authorize = this.#authorize;
    if (authorize === undefined) return { session: undefined, release };
    try {
      const session = await this.#ask(authorize, client);
      if (session && !this.isClosed) return { session, release };
      release();
      return this.#checkOpen(client) ?? this.refuse(client, 'authorize', 'authorize refused the client.');
    } catch (cause) {
      release();
      const message = `authorize failed, so the client was refused: ${messageOf(cause)}`;
      return this.#checkOpen(client) ?? this.refuse(client, 'authorize', message, cause);
    }
  }

  /** Refuses everyone from now on, and those who are waiting for `authorize`. */
  close(): void {
    this.#closing.abort();
  }

  /** A request with no origin comes from a program, not from a page. */
  #allowsOrigin(headers: IncomingHttpHeaders): boolean {
    const { origin } = headers;
    if (origin === undefined || this.#origins.has(origin) || this.#origins.has('*')) return true;
    if (!URL.canParse(origin)) return false;
    const url = new URL(origin);
    // Anyone can point a name of their own at this machine, so a matching Host header proves nothing by itself.
    const isOurs = [this.#ownHostname, 'localhost'].includes(url.hostname) || isIP(hostOf(url)) !== 0;
    return url.host === hostHeaderOf(headers) && isOurs;
  }

  #checkOpen(client: ClientInfo): Refusal | undefined {
    return this.isClosed ? this.refuse(client, 'closing', 'The server is closing.') : undefined;
  }

  #checkRoom(client: ClientInfo): Refusal | undefined {
    if (this.#admitted.size < this.#maxPeers) return undefined;
    return this.refuse(client, 'maxPeers', `The server is full: maxPeers is ${this.#maxPeers}.`);
  }

  #ask(authorize: (client: ClientInfo) => unknown, client: ClientInfo): Promise<unknown> {
    const timeout = this.#handshakeTimeout;
    const tooSlow = (): Error => new Error(`It took longer than handshakeTimeout, which is ${timeout} ms.`);
    return beforeDeadline({ signal: this.#closing.signal, timeout }, async () => authorize(client), tooSlow);
  }
}
