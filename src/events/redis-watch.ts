import { ignorable, ignore } from '../protocol/promises.js';
import { startTimer } from '../protocol/timers.js';
import type { RedisClient } from './redis-client.js';

/** While there is no subscription, this is how often one is tried, and how late an event can be noticed. */
const RETRY_MS = 500;

const subscribers = new WeakMap<RedisClient, Subscriber>();

/**
 * A client's second connection, since under RESP2 one that subscribes can do nothing else. All of the client's stores
 * share it. It never keeps the process alive, and it ends with the client or at its first failure.
 */
class Subscriber {
  readonly #client: RedisClient;
  readonly #connection: RedisClient;
  readonly #onLost = new Set<() => void>();
  /** Subscribing and unsubscribing take turns, so that a late one never undoes its successor. */
  #turn: Promise<unknown>;
  #hasEnded = false;

  constructor(client: RedisClient) {
    this.#client = client;
    // Its own reconnecting would leave timers running when no poll waits.
    this.#connection = client.duplicate({
      socket: { ...client.options?.socket, reconnectStrategy: false },
      pingInterval: 0,
    });
    this.#connection.on('error', this.#end);
    this.#connection.unref();
    client.on('end', this.#end);
    this.#turn = ignorable(this.#connection.connect());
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
    this.#turn.catch(this.#end);
  }

  readonly #end = (): void => {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    subscribers.delete(this.#client);
    this.#client.off('end', this.#end);
    for (const onLost of this.#onLost) onLost();
    this.#onLost.clear();
    if (!this.#connection.isOpen) return;
    if (this.#connection.destroy) this.#connection.destroy();
    else this.#connection.disconnect?.().catch(ignore);
  };
}

function subscriberOf(client: RedisClient): Subscriber {
  const subscriber = subscribers.get(client) ?? new Subscriber(client);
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
