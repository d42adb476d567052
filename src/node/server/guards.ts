import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import type { PeerCertificate, TLSSocket } from 'node:tls';
import { disposable } from '../../util/disposable.js';
import { deferred } from '../../util/promises.js';
import { excerpt, messageOf } from '../../util/text.js';
import { startTimer } from '../../util/timers.js';
import type { Origins } from './origins.js';

/** What is known of a client before any of its messages is read. */
export interface ClientInfo {
  /** Its IP address. A client of a socket file has none. */
  readonly remoteAddress: string | undefined;
  /** The headers of its HTTP or WebSocket request, in lower case. Other clients have none. */
  readonly headers: IncomingHttpHeaders;
  /** The path and the query of that request, such as `/rpc?token=1`. */
  readonly url?: string | undefined;
  /** Its TLS certificate, if it sent one that `tls.ca` vouches for. */
  readonly certificate: PeerCertificate | undefined;
}

/** A client that a server turned away. */
export interface Refusal {
  readonly reason: 'origin' | 'authorize' | 'maxPeers' | 'tls' | 'closing';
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

interface Rules {
  readonly origins: Origins;
  readonly maxPeers: number;
  readonly handshakeTimeout: number;
  readonly authorize: ((client: ClientInfo) => unknown) | undefined;
}

/** @internal What a socket, or any other stream, tells of its client. */
export function describeClient(stream: object, headers: IncomingHttpHeaders = {}, url?: string): ClientInfo {
  const socket = stream as Partial<Socket> & TLSSocket;
  const certificate = socket.authorized ? socket.getPeerCertificate() : undefined;
  return { remoteAddress: socket.remoteAddress, headers, url, certificate: certificate?.raw && certificate };
}

/** @internal Lets clients in or turns them away, by the same rules for every protocol. */
export class Guards {
  readonly #rules: Rules;
  readonly #onRefused: (refusal: Refusal) => void;
  /** For each `authorize` that is under way, the function that stops waiting for it. */
  readonly #asking = new Set<() => void>();
  #count = 0;
  #isClosed = false;

  constructor(rules: Rules, onRefused: (refusal: Refusal) => void) {
    this.#rules = rules;
    this.#onRefused = onRefused;
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** Reports a refusal, and returns it. */
  refuse({ remoteAddress }: ClientInfo, reason: Refusal['reason'], message: string, cause?: unknown): Refusal {
    const refusal = { reason, message, remoteAddress, cause };
    this.#onRefused(refusal);
    return refusal;
  }

  /** The refusal of a client that is a foreign web page, if it is one. */
  checkOrigin(client: ClientInfo): Refusal | undefined {
    if (this.#rules.origins.allows(client.headers)) return undefined;
    const origin = excerpt(client.headers.origin ?? '');
    return this.refuse(
      client,
      'origin',
      `Pages from ${origin} may not use this server. To let them, add it to origins.`,
    );
  }

  /** Lets a client in, or refuses it. A client counts toward `maxPeers` while `authorize` is being asked. */
  async admit(client: ClientInfo): Promise<Admission | Refusal> {
    const refusal = this.checkOrigin(client) ?? this.#checkOpen(client) ?? this.#checkRoom(client);
    if (refusal) return refusal;
    const release = this.#countClient();
    const { authorize } = this.#rules;
    if (authorize === undefined) return { session: undefined, release };
    try {
      const session = await this.#ask(authorize, client);
      if (session && !this.#isClosed) return { session, release };
      release();
      return this.#checkOpen(client) ?? this.refuse(client, 'authorize', 'authorize refused the client.');
    } catch (cause) {
      release();
      return this.refuse(
        client,
        'authorize',
        `authorize failed, so the client was refused: ${messageOf(cause)}`,
        cause,
      );
    }
  }

  /** Refuses everyone from now on, and those who are waiting for `authorize`. */
  close(): void {
    this.#isClosed = true;
    for (const stopWaiting of this.#asking) stopWaiting();
  }

  #checkOpen(client: ClientInfo): Refusal | undefined {
    return this.#isClosed ? this.refuse(client, 'closing', 'The server is closing.') : undefined;
  }

  #checkRoom(client: ClientInfo): Refusal | undefined {
    const { maxPeers } = this.#rules;
    if (this.#count < maxPeers) return undefined;
    return this.refuse(client, 'maxPeers', `The server is full: maxPeers is ${maxPeers}.`);
  }

  #countClient(): () => void {
    this.#count++;
    return disposable(() => this.#count--).dispose;
  }

  async #ask(authorize: (client: ClientInfo) => unknown, client: ClientInfo): Promise<unknown> {
    const { handshakeTimeout } = this.#rules;
    const { promise, resolve, reject } = deferred();
    const stopTimer = startTimer(handshakeTimeout, () =>
      reject(new Error(`It took longer than handshakeTimeout, which is ${handshakeTimeout} ms.`)),
    );
    this.#asking.add(resolve);
    try {
      return await Promise.race([authorize(client), promise]);
    } finally {
      stopTimer();
      this.#asking.delete(resolve);
    }
  }
}
