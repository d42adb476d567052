import type { Peer } from '../../peer/peer.js';
import { type Deferred, deferred } from '../../util/promises.js';
import { isMembers } from '../../util/values.js';

/** Only this many of each method are kept, so that a long session with a chatty server stays small. */
const MOST_KEPT = 100;

const matches = (params: unknown, pattern: unknown): boolean => pattern === undefined || contains(params, pattern);

/** Keeps the other side's notifications, since one often arrives before the line that waits for it is read. */
export class Mailbox {
  readonly #unread = new Map<string, unknown[]>();
  #wanted: (Deferred<unknown> & { method: string; pattern: unknown }) | undefined;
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

  /** The params of the oldest such notification that contain `pattern`, if there is one, and have not been taken yet. */
  async take(method: string, pattern: unknown): Promise<unknown> {
    const unread = this.#unread.get(method) ?? [];
    const index = unread.findIndex((params) => matches(params, pattern));
    if (index !== -1) return unread.splice(index, 1)[0];
    if (this.#end) throw this.#end;
    this.#wanted = { ...deferred<unknown>(), method, pattern };
    return this.#wanted.promise;
  }

  /** Ends a wait that has been given up, so that the next notification is kept. */
  stopWaiting(): void {
    this.#wanted = undefined;
  }

  #arrived(method: string, params: unknown): void {
    if (this.#wanted?.method === method && matches(params, this.#wanted.pattern)) {
      this.#wanted.resolve(params);
      this.stopWaiting();
    } else {
      this.#unread.set(method, [...(this.#unread.get(method) ?? []), params].slice(-MOST_KEPT));
    }
  }
}

/**
 * Whether a value has all that a pattern has: each member of an object, and each item of a list, in any place. An
 * empty list stands only for itself, so that `{"diagnostics": []}` waits until there are none.
 */
function contains(value: unknown, pattern: unknown): boolean {
  if (Array.isArray(pattern)) {
    if (!Array.isArray(value)) return false;
    if (pattern.length === 0) return value.length === 0;
    return pattern.every((wanted) => value.some((item) => contains(item, wanted)));
  }
  if (!isMembers(pattern)) return value === pattern;
  return (
    isMembers(value) &&
    Object.entries(pattern).every(([key, wanted]) => Object.hasOwn(value, key) && contains(value[key], wanted))
  );
}
