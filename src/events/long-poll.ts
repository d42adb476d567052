import { deferred, ErrorCode, RpcError, startTimer, untilAborted } from '../base.js';
import type { Changes } from './changes.js';
import { EVENTS_METHOD, isLastId, LONGEST_WAIT } from './event.js';
import type { EventStore, StoredEvent } from './store.js';

/** One answer's most events and characters, so that a long backlog stays well within `limits.messageBytes`. */
const PAGE_EVENTS = 10_000;
const PAGE_CHARACTERS = 2 ** 21;

/** The params of a poll. */
interface Poll {
  readonly lastId: number;
  readonly waitMs: number;
  /** The epoch of `lastId`, or `''` if the caller does not know it. Giving one asks to be told of a restart. */
  readonly epoch: string | undefined;
}

function readPoll(params: unknown = []): Poll {
  if (Array.isArray(params)) {
    const [lastId, waitMs, epoch] = [params[0] ?? 0, params[1] ?? 0, params[2] ?? undefined];
    const isWait = typeof waitMs === 'number' && waitMs >= 0;
    const isEpoch = epoch === undefined || typeof epoch === 'string';
    if (isLastId(lastId) && isWait && isEpoch) return { lastId, waitMs: Math.min(waitMs, LONGEST_WAIT), epoch };
  }
  const usage = "[lastId, waitMs?, epoch?]: an event's id or 0 for all, a number from 0, and a string";
  throw new RpcError(ErrorCode.InvalidParams, `Invalid params: "${EVENTS_METHOD}" takes ${usage}.`);
}

async function readEvents(store: EventStore, { lastId, epoch }: Poll): Promise<readonly StoredEvent[]> {
  const events = await store.since(lastId, PAGE_EVENTS);
  if (epoch === undefined || lastId === 0) return events;
  const witness = events[0] ?? (await store.newest());
  const hasRestarted = witness !== undefined && (witness.id < lastId || (epoch !== '' && witness.epoch !== epoch));
  return hasRestarted ? store.since(0, PAGE_EVENTS) : events;
}

/** The events that fit in one answer, which are at least one. */
function firstPage(events: readonly StoredEvent[]): readonly StoredEvent[] {
  let characters = 0;
  for (const [index, { json }] of events.entries()) {
    characters += json.length;
    if (characters > PAGE_CHARACTERS && index > 0) return events.slice(0, index);
  }
  return events;
}

/** Answers the polls of one router. */
export class LongPolls {
  readonly #store: EventStore;
  readonly #changes: Changes;
  #isClosed = false;

  constructor(store: EventStore, changes: Changes) {
    this.#store = store;
    this.#changes = changes;
  }

  /** Resolves as soon as there are events, or with none when the wait is over. Rejects when the caller goes. */
  async answer(params: unknown, signal: AbortSignal): Promise<readonly StoredEvent[]> {
    const poll = readPoll(params);
    const read = (): Promise<readonly StoredEvent[]> => untilAborted(readEvents(this.#store, poll), signal);
    return firstPage(await (poll.waitMs === 0 ? read() : this.#waitFor(read, poll.waitMs, signal)));
  }

  /** Ends the waits. */
  close(): void {
    this.#isClosed = true;
    this.#changes.announce();
  }

  async #waitFor<Item>(
    read: () => Promise<readonly Item[]>,
    ms: number,
    signal: AbortSignal,
  ): Promise<readonly Item[]> {
    let changed = deferred();
    let isOver = false;
    // Listening starts before the first read, or an event that is added during it would wake nobody.
    const stopListening = this.#changes.listen(() => changed.resolve());
    const stopTimer = startTimer(ms, () => {
      isOver = true;
      changed.resolve();
    });
    try {
      for (;;) {
        changed = deferred();
        const items = await read();
        if (items.length > 0 || isOver || this.#isClosed) return items;
        await untilAborted(changed.promise, signal);
      }
    } finally {
      stopTimer();
      stopListening();
    }
  }
}
