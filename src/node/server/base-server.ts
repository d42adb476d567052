import type { CloseOptions } from '../../peer/lifecycle.js';
import type { Peer } from '../../peer/peer.js';
import { ConnectionClosedError } from '../../protocol/errors.js';
import type { Disposable, Emitter } from '../../util/emitter.js';
import { checkAmount, choose } from '../../util/options.js';
import { ignorable } from '../../util/promises.js';
import { afterMicrotasks } from '../../util/turns.js';
import type { Untyped } from '../../util/values.js';
import type { Transport } from '../../wire/transport.js';
import type { Clients } from './clients.js';
import type { HttpService } from './serve-http.js';
import type { BroadcastOptions, Server } from './server.js';

type EventListener = (event: Untyped) => unknown;

/** What a server offers its owner, whether or not it has an address. */
export class BaseServer implements Omit<Server, 'address'> {
  readonly #clients: Clients;
  readonly #requests: HttpService | undefined;

  constructor(clients: Clients, requests: HttpService | undefined) {
    this.#clients = clients;
    this.#requests = requests;
  }

  get peers(): ReadonlySet<Peer> {
    return this.#clients.peers;
  }

  broadcast(method: Untyped, ...rest: Untyped): Promise<void> {
    const [params, options] = rest as [unknown, BroadcastOptions?];
    const sent = new Promise<void>((resolve, reject) => {
      const onFailure = (error: unknown): unknown => error instanceof ConnectionClosedError || reject(error);
      const to = options?.to;
      if (to !== undefined && typeof to !== 'function')
        throw new TypeError('The to option must be a function of a peer.');
      const chosen = to ? [...this.peers].filter((peer) => to(peer)) : this.peers;
      for (const peer of chosen) peer.notify(method, params, options).catch(onFailure);
      // A notification that is at fault has been rejected by then, and the others are being written.
      afterMicrotasks(resolve);
    });
    return ignorable(sent);
  }

  accept(transport: Transport): Promise<Peer> {
    return ignorable(this.#clients.admit(this.#clients.createPeer(transport), transport));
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

  async close({ drain = 0, refuseNew = false }: CloseOptions = {}): Promise<void> {
    checkAmount('drain', drain);
    await Promise.all([this.#clients.close({ drain, refuseNew }), this.#requests?.close(drain)]);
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
    const { events } = this.#clients;
    const emitters = { 'peer-accepted': events, 'peer-closed': events, 'peer-refused': events };
    return choose('event', event, emitters, "listen to a peer's own events");
  }
}
