import type { Data } from '../util/bytes.js';
import { ignorable, ignore } from '../util/promises.js';
import { startTimer } from '../util/timers.js';
import type { Untyped } from '../util/values.js';

/** What the store uses of a client made by `createClient` of the `redis` package. */
export interface RedisClient {
  readonly isOpen: boolean;
  readonly options?: { readonly socket?: object | undefined; readonly keyPrefix?: Data | undefined } | undefined;
  sendCommand(args: string[]): Promise<unknown>;
  duplicate(overrides?: Untyped): RedisClient;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener: () => void): Promise<unknown>;
  unsubscribe(channel: string, listener: () => void): Promise<unknown>;
  on(event: 'error' | 'end', listener: () => void): unknown;
  unref(): void;
  destroy?(): void;
  /** What version 4 has in place of `destroy`. */
  disconnect?(): Promise<unknown>;
}

/** While there is no subscription, this is how often one is tried, and how late an event can be noticed. */
const RETRY_MS = 500;

const subscribers = new WeakMap<RedisClient, Subscriber>();

/**
 * A client's second connection, since under RESP2 one that subscribes can do nothing else. All of the client's stores
 * share it. It never keeps the process alive, and it ends with the client or at its first failure.
 */
class Subscriber {
  hasEnded = false;
  readonly #connection: RedisClient;
  readonly #connected: Promise<unknown>;
  readonly #onLost = new Set<() => void>();
  /** Subscribing and unsubscribing take turns, so that a late one never undoes its successor. */
  #turn: Promise<unknown>;

  constructor(client: RedisClient) {
    // Its own reconnecting would leave timers running when no poll waits.
    this.#connection = client.duplicate({
      socket: { ...client.options?.socket, reconnectStrategy: false },
      pingInterval: 0,
    });
    this.#connection.on('error', this.end);
    this.#connection.unref();
    this.#connected = ignorable(this.#connection.connect());
    this.#turn = this.#connected;
  }

  /** Calls `onChange` for each message, and at the start for those it has missed. Returns the function that stops it. */
  subscribe(channel: string, onChange: () => void, onLost: () => void): () => void {
    this.#onLost.add(onLost);
    this.#inTurn(() => this.#connection.subscribe(channel, onChange).then(onChange));
    return () => {
      if (this.#onLost.delete(onLost)) this.#inTurn(() => this.#connection.unsubscribe(channel, onChange));
    };
  }

  #inTurn(step: () => Promise<unknown>): void {
    this.#turn = this.#turn.then(step);
    this.#turn.catch(this.end);
  }

  readonly end = (): void => {
    if (this.hasEnded) return;
    this.hasEnded = true;
    for (const onLost of this.#onLost) onLost();
    this.#onLost.clear();
    // Older clients leave behind a socket that is still connecting when they are closed.
    const connection = this.#connection;
    this.#connected.then(() => (connection.destroy ? connection.destroy() : connection.disconnect?.())).catch(ignore);
  };
}

function subscriberOf(client: RedisClient): Subscriber {
  const last = subscribers.get(client);
  if (last?.hasEnded === false) return last;
  // This listener stays: a client whose only listener is removed no longer calls those that are added later.
  if (last === undefined) client.on('end', () => subscribers.get(client)?.end());
  const subscriber = new Subscriber(client);
  subscribers.set(client, subscriber);
  return subscriber;
}

/** Calls `onChange` whenever something may have been published on a channel, until the function returned is called. */
export function watchChannel(client: RedisClient, channel: string, onChange: () => void): () => void {
  let stop = ignore;
  const retryLater = (): void => {
    stop = startTimer(RETRY_MS, () => {
      subscribe();
      onChange();
    });
  };
  const subscribe = (): void => {
    if (client.isOpen) stop = subscriberOf(client).subscribe(channel, onChange, retryLater);
    else retryLater();
  };
  subscribe();
  return () => stop();
}
