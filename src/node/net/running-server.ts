import { once } from 'node:events';
import type { AddressInfo, Socket } from 'node:net';
import {
  afterMicrotasks,
  ConnectionClosedError,
  checkAmount,
  choose,
  type Disposable,
  type Emitter,
  ignorable,
  messageOf,
  printProblem,
  type Untyped,
  within,
} from '../../base.js';
import type { Peer, Transport } from '../../core.js';
import { showUrl } from './address.js';
import { describeClient } from './gate.js';
import type { Server } from './server.js';
import type { Listener, Site } from './site.js';
import { listenOnFile } from './socket-file.js';

type EventListener = (event: Untyped) => unknown;

/** With Node's 511, a crowd that arrives at once, as after a restart, would wait for TCP to try again. */
const BACKLOG = 4096;

/** A listener with its peers, from binding to closing. */
export class RunningServer implements Server {
  address = '';
  readonly #site: Site;
  readonly #listener: Listener;
  /** Every connection, also one that is still in a handshake. */
  readonly #sockets = new Set<Socket>();
  #unbound: Promise<unknown> | undefined;

  constructor(site: Site, listener: Listener) {
    this.#site = site;
    this.#listener = listener;
    listener.server.on('connection', (socket) => {
      site.tune(socket);
      this.#sockets.add(socket);
      socket.on('close', () => this.#sockets.delete(socket));
    });
    listener.server.on('tlsClientError', (cause: Error, socket: Socket) => {
      site.gate.refuse(describeClient(socket), 'tls', `The TLS handshake failed: ${messageOf(cause).trim()}`, cause);
      // Node leaves a socket open whose handshake timed out.
      socket.destroy();
    });
  }

  get peers(): ReadonlySet<Peer> {
    return this.#site.roster.peers;
  }

  async bind(): Promise<void> {
    const { server } = this.#listener;
    const { address } = this.#site;
    if (address.url === undefined) {
      await listenOnFile(server, address.endpoint.path);
    } else {
      await once(server.listen({ ...address.endpoint, backlog: BACKLOG }), 'listening');
      address.url.port = String((server.address() as AddressInfo).port);
    }
    this.address = address.url ? showUrl(address.url) : address.shown;
    server.on('error', (error) => printProblem(`${this.address} could not accept a client: ${error.message}`));
  }

  broadcast(method: Untyped, ...rest: Untyped): Promise<void> {
    const sent = new Promise<void>((resolve, reject) => {
      const onFailure = (error: unknown): unknown => error instanceof ConnectionClosedError || reject(error);
      for (const peer of this.peers) peer.notify(method, ...rest).catch(onFailure);
      // A notification that is at fault has been rejected by then, and the others are being written.
      afterMicrotasks(resolve);
    });
    return ignorable(sent);
  }

  accept(transport: Transport): Promise<Peer> {
    const { roster } = this.#site;
    return ignorable(roster.admit(roster.create(transport), transport));
  }

  on(event: string, listener: EventListener): Disposable {
    return this.#emitterOf(event).on(event, listener);
  }

  once(event: string, listener: EventListener): Disposable {
    return this.#emitterOf(event).once(event, listener);
  }

  off(event: string, listener: EventListener): void {
    this.#emitterOf(event).off(event, listener);
  }

  async close({ drain = 0 }: { drain?: number | undefined } = {}): Promise<void> {
    checkAmount('drain', drain);
    const { gate, roster } = this.#site;
    const { server, idle } = this.#listener;
    gate.close();
    this.#unbound ??= new Promise((resolve) => server.close(resolve));
    await Promise.all([roster.close(drain), idle && within(drain, idle())]);
    for (const socket of this.#sockets) socket.destroy();
    await this.#unbound;
  }

  dispose(): void {
    void this.close();
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Throws on an event that does not exist, since its listener would wait for ever. */
  #emitterOf(event: string): Emitter {
    const { events } = this.#site;
    const emitters = { 'peer-accepted': events, 'peer-closed': events, 'peer-refused': events };
    return choose('event', event, emitters, "listen to a peer's own events");
  }
}
