import { type Deferred, deferred } from '../../base.js';
import type { Peer } from '../../core.js';

/** Of each method, so that a long session with a chatty server stays small. */
const MOST_KEPT = 100;

/** Keeps the other side's notifications, since one often arrives before the line that waits for it is read. */
export class Mailbox {
  readonly #unread = new Map<string, unknown[]>();
  #wanted: (Deferred<unknown> & { method: string }) | undefined;
  #end: Error | undefined;

  constructor(peer: Peer) {
    peer.on('notification', ({ method, params }) => this.#arrived(method, params));
    peer.on('failed', (error) => {
      this.#end = error;
      this.#wanted?.reject(error);
    });
  }

  /** The methods that have come. */
  get methods(): Iterable<string> {
    return this.#unread.keys();
  }

  /** The params of the oldest such notification that has not been taken yet. */
  async take(method: string): Promise<unknown> {
    const unread = this.#unread.get(method);
    if (unread?.length) return unread.shift();
    if (this.#end) throw this.#end;
    this.#wanted = { ...deferred<unknown>(), method };
    return this.#wanted.promise;
  }

  /** Ends a wait that has been given up, so that the next notification is kept. */
  stopWaiting(): void {
    this.#wanted = undefined;
  }

  #arrived(method: string, params: unknown): void {
    if (this.#wanted?.method === method) {
      this.#wanted.resolve(params);
      this.stopWaiting();
    } else {
      this.#unread.set(method, [...(this.#unread.get(method) ?? []), params].slice(-MOST_KEPT));
    }
  }
}
