import { randomId } from '../protocol/messages.js';
import { printProblem } from '../protocol/warning.js';
import type { Handlers } from '../router/handlers.js';
import { type Disposable, disposable } from '../util/emitter.js';
import { guard } from '../util/promises.js';
import { excerpt, messageOf } from '../util/values.js';
import { parse } from '../wire/json/parse.js';
import { stringify } from '../wire/json/stringify.js';
import { type BusEvent, EVENTS_METHOD, type EventStore, isLastId, type StoredEvent } from './event.js';
import { LongPolls } from './long-poll.js';

/** The store of a bus that lives and ends with its process. */
class MemoryStore implements EventStore {
  readonly #epoch = randomId();
  readonly #events = new Map<number, StoredEvent>();
  #newestId = 0;

  add(json: string, size: number): StoredEvent {
    const event = { id: ++this.#newestId, epoch: this.#epoch, json };
    this.#events.set(event.id, event);
    this.trim(size);
    return event;
  }

  since(lastId: number, count: number): StoredEvent[] {
    const first = Math.max(lastId + 1, this.#oldestId);
    const length = Math.min(this.#newestId - first + 1, count);
    return Array.from({ length }, (_, offset) => this.#events.get(first + offset) as StoredEvent);
  }

  newest(): StoredEvent | undefined {
    return this.#events.get(this.#newestId);
  }

  trim(size: number): void {
    while (this.#events.size > size) this.#events.delete(this.#oldestId);
  }

  get #oldestId(): number {
    return this.#newestId - this.#events.size + 1;
  }
}

/** Options of an `EventBus`. */
export interface EventBusOptions {
  /** How many of the newest events are kept. Default 1000. */
  size?: number | undefined;
  /** Where they are kept. Default: in memory. */
  store?: EventStore | undefined;
}

function checkSize(size: number): number {
  if ((Number.isSafeInteger(size) && size >= 1) || size === Infinity) return size;
  throw new TypeError(`size must be a whole number from 1, or Infinity, but it is the ${typeof size} ${String(size)}.`);
}

function checkStore(store: EventStore): EventStore {
  const missing = (['add', 'since', 'newest', 'trim'] as const).find((name) => typeof store?.[name] !== 'function');
  if (missing === undefined) return store;
  throw new TypeError(`store is no EventStore: it has no ${missing}(). For Redis, pass redisStore(client, key).`);
}

/** Encoding at once keeps the data as it was, and refuses here what would otherwise fail every poll. */
function toJson(type: string, data: unknown): string {
  if (typeof type !== 'string') throw new TypeError(`An event's type must be a string, not ${typeof type}.`);
  try {
    if (typeof data === 'function' || typeof data === 'symbol') throw new TypeError(`It is a ${typeof data}.`);
    return stringify({ time: Date.now(), type, data: data ?? null });
  } catch (cause) {
    throw new TypeError(`The data of the event ${excerpt(type)} is not JSON. ${messageOf(cause)}`, { cause });
  }
}

function toEvent({ id, epoch, json }: StoredEvent): BusEvent {
  const { time, type, data } = parse(json);
  return { id, time, type, data, epoch };
}

/** Keeps the newest events, for clients that can only ask for them, as over HTTP. */
export class EventBus {
  readonly #store: EventStore;
  readonly #attached = new Set<LongPolls>();
  #size: number;

  constructor({ size = 1000, store = new MemoryStore() }: EventBusOptions = {}) {
    this.#size = checkSize(size);
    this.#store = checkStore(store);
  }

  /** How many of the newest events are kept. Lowering it drops the oldest at once. */
  get size(): number {
    return this.#size;
  }

  set size(size: number) {
    this.#size = checkSize(size);
    const report = (error: unknown): void => printProblem('The event store failed to drop its oldest events.', error);
    guard((kept) => this.#store.trim(kept), size, report);
  }

  /** Adds an event, and resolves with it once it is stored. `data` is kept as JSON. */
  async add(type: string, data?: unknown): Promise<BusEvent> {
    const json = toJson(type, data);
    const { id, epoch } = await this.#store.add(json, this.#size);
    for (const polls of this.#attached) polls.wake();
    return toEvent({ id, epoch, json });
  }

  /** The events that are still kept and have an id above `lastId`, oldest first. 0 gives them all. */
  async since(lastId = 0): Promise<BusEvent[]> {
    if (!isLastId(lastId))
      throw new TypeError(
        `lastId must be an event's id, or 0 for all, but it is the ${typeof lastId} ${String(lastId)}.`,
      );
    return (await this.#store.since(lastId, Infinity)).map(toEvent);
  }

  /** Serves `system.events` on a router or a peer. Disposing stops that, and answers the polls that wait. */
  attach<Local, Remote>(router: Handlers<Local, Remote>): Disposable {
    const polls = new LongPolls(this.#store);
    const registration = (router as Handlers).handle(EVENTS_METHOD, async (params, { signal, limits }) =>
      (await polls.answer(params, signal, limits?.messageBytes ?? Infinity)).map(toEvent),
    );
    this.#attached.add(polls);
    return disposable(() => {
      this.#attached.delete(polls);
      registration.dispose();
      polls.close();
    });
  }
}
