import { ErrorCode, RpcError } from '../protocol/errors.js';
import { untilAborted } from '../util/abort.js';
import { deferred } from '../util/promises.js';
import { startTimer } from '../util/timers.js';
import type { Changes } from './changes.js';
import { EVENTS_METHOD, isLastId, LONGEST_WAIT, PAGE_EVENTS } from './event.js';
import { type PageSize, readPage } from './page.js';
import type { EventStore, StoredEvent } from './store.js';

/** The most that one answer takes, however high `limits.messageBytes` is. */
const PAGE_BYTES = 2 ** 21;
/** What is left of `limits.messageBytes` for the response around the events. */
const ENVELOPE_BYTES = 128;

/** The params of a poll. */
interface Poll {
  readonly lastId: number;
  readonly waitMs: number;
  /** The epoch of `lastId`, or `''` if the caller does not know it. Giving one asks to be told of a restart. */
  readonly epoch: string | undefined;
  readonly count: number;
}

function readPoll(params: unknown = []): Poll {
  if (Array.isArray(params)) {
    const [lastId, waitMs, epoch] = [params[0] ?? 0, params[1] ?? 0, params[2] ?? undefined];
    const count = params[3] ?? PAGE_EVENTS;
    const isWait = typeof waitMs === 'number' && waitMs >= 0;
    const isEpoch = epoch === undefined || typeof epoch === 'string';
    if (isLastId(lastId) && isWait && isEpoch && Number.isInteger(count) && count >= 1) {
      return { lastId, waitMs: Math.min(waitMs, LONGEST_WAIT), epoch, count: Math.min(count, PAGE_EVENTS) };
    }
  }
  const usage = "[lastId, waitMs?, epoch?, count?]: an event's id or 0 for all, a number from 0, a string, and a count";
  throw new RpcError(ErrorCode.InvalidParams, `Invalid params: "${EVENTS_METHOD}" takes ${usage}.`);
}

async function readEvents(store: EventStore, { lastId, epoch }: Poll, size: PageSize): Promise<StoredEvent[]> {
  const events = await readPage(store, lastId, size);
  if (epoch === undefined || lastId === 0) return events;
  const witness = events[0] ?? (await store.newest());
  const hasRestarted = witness !== undefined && (witness.id < lastId || (epoch !== '' && witness.epoch !== epoch));
  return hasRestarted ? readPage(store, 0, size) : events;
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
  async answer(params: unknown, signal: AbortSignal, messageBytes: number): Promise<readonly StoredEvent[]> {
    const poll = readPoll(params);
    const size = { events: poll.count, bytes: Math.min(PAGE_BYTES, messageBytes - ENVELOPE_BYTES) };
    const read = (): Promise<readonly StoredEvent[]> => untilAborted(readEvents(this.#store, poll, size), signal);
    return poll.waitMs === 0 ? read() : this.#waitFor(read, poll.waitMs, signal);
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
