import { ErrorCode, RpcError } from '../protocol/errors.js';
import { untilAborted } from '../util/abort.js';
import { byteLength } from '../util/bytes.js';
import { Wakeup } from '../util/promises.js';
import { startTimer } from '../util/timers.js';
import { EVENTS_METHOD, type EventStore, isLastId, LONGEST_WAIT, PAGE_EVENTS, type StoredEvent } from './event.js';

/** What one answer to a poll may hold. */
interface PageSize {
  readonly events: number;
  readonly bytes: number;
}

/** The most that one answer takes, however high `limits.messageBytes` is. */
const PAGE_BYTES = 2 ** 21;
/** What is left of `limits.messageBytes` for the response around the events. */
const ENVELOPE_BYTES = 128;
/** What an event takes as JSON besides its stored text and its epoch: its id, two keys and a comma. */
const EVENT_OVERHEAD_BYTES = 34;
/** Two, so that the usual poll, which finds one event, knows from one read that there are no more. */
const FIRST_READ = 2;
const GROWTH = 4;
const LARGEST_READ = 500;

/**
 * The events after `lastId` that fit in one answer, which are at least one if there are any.
 * A store reads by count, so this asks for few at first, and then for as many as the sizes so far say will fit.
 */
async function readPage(store: EventStore, lastId: number, size: PageSize): Promise<StoredEvent[]> {
  const page: StoredEvent[] = [];
  let bytes = 0;
  let count = Math.min(FIRST_READ, size.events);
  while (count > 0) {
    const events = await store.since(page.at(-1)?.id ?? lastId, count);
    for (const event of events) {
      const last = page.at(-1);
      bytes += byteLength(event.json) + event.epoch.length + EVENT_OVERHEAD_BYTES;
      // The bus may have restarted between two reads, which the next poll will find out.
      if (last !== undefined && (bytes > size.bytes || event.epoch !== last.epoch)) return page;
      page.push(event);
    }
    if (events.length < count) break;
    const likelyToFit = Math.floor((size.bytes - bytes) / (bytes / page.length));
    count = Math.min(likelyToFit, GROWTH * page.length, LARGEST_READ, size.events - page.length);
  }
  return page;
}

/** The params of a poll. */
interface Poll {
  readonly lastId: number;
  readonly waitMs: number;
  /** The epoch of `lastId`, or `''` if the caller does not know it. Giving one asks to be told of a restart. */
  readonly epoch: string | undefined;
  readonly count: number;
  /** The `time` of event `lastId`, if the caller knows it. */
  readonly time: number | undefined;
}

function readPoll(params: unknown = []): Poll {
  if (Array.isArray(params)) {
    const [lastId, waitMs, epoch] = [params[0] ?? 0, params[1] ?? 0, params[2] ?? undefined];
    const [count, time] = [params[3] ?? PAGE_EVENTS, params[4] ?? undefined];
    const isTime = time === undefined || typeof time === 'number';
    const isWait = typeof waitMs === 'number' && waitMs >= 0;
    const isEpoch = epoch === undefined || typeof epoch === 'string';
    if (isLastId(lastId) && isWait && isEpoch && isTime && Number.isInteger(count) && count >= 1) {
      return { lastId, waitMs: Math.min(waitMs, LONGEST_WAIT), epoch, count: Math.min(count, PAGE_EVENTS), time };
    }
  }
  const usage = '[lastId, waitMs?, epoch?, count?, time?]: an id or 0 for all, ms, a string, a count, and a time';
  throw new RpcError(ErrorCode.InvalidParams, `Invalid params: "${EVENTS_METHOD}" takes ${usage}.`);
}

/** Whether the id of the caller's last event now belongs to another one, since the store has gone back to a snapshot. */
async function wasReplaced(store: EventStore, { lastId, time }: Poll): Promise<boolean> {
  const [event] = time === undefined ? [] : await store.since(lastId - 1, 1);
  return event?.id === lastId && JSON.parse(event.json).time !== time;
}

/** The events after the caller's last one, or those from the start if the bus has lost that event and its id. */
async function readEvents(store: EventStore, poll: Poll, size: PageSize): Promise<StoredEvent[]> {
  const { lastId, epoch } = poll;
  const events = await readPage(store, lastId, size);
  if (epoch === undefined || lastId === 0) return events;
  const witness = events[0] ?? (await store.newest());
  const hasRestarted = witness !== undefined && (witness.id < lastId || (epoch !== '' && witness.epoch !== epoch));
  return hasRestarted || (await wasReplaced(store, poll)) ? readPage(store, 0, size) : events;
}

/** Answers the polls of one router, and watches the store only while any of them waits. */
export class LongPolls {
  readonly #store: EventStore;
  readonly #waiting = new Set<Wakeup>();
  #stopWatching: (() => void) | undefined;
  #isClosed = false;

  constructor(store: EventStore) {
    this.#store = store;
  }

  /** Resolves as soon as there are events, or with none when the wait is over. Rejects when the caller goes. */
  async answer(params: unknown, signal: AbortSignal, messageBytes: number): Promise<readonly StoredEvent[]> {
    const poll = readPoll(params);
    const size = { events: poll.count, bytes: Math.min(PAGE_BYTES, messageBytes - ENVELOPE_BYTES) };
    const read = (): Promise<StoredEvent[]> => untilAborted(readEvents(this.#store, poll, size), signal);
    if (poll.waitMs === 0) return read();

    const change = new Wakeup();
    let isOver = false;
    if (this.#waiting.size === 0) this.#stopWatching = this.#store.watch?.(() => this.wake());
    this.#waiting.add(change);
    const stopTimer = startTimer(poll.waitMs, () => {
      isOver = true;
      change.wake();
    });
    try {
      for (;;) {
        // The wait starts before the read, or an event that is added during the read would wake nobody.
        const changed = change.wait();
        const events = await read();
        if (events.length > 0 || isOver || this.#isClosed) return events;
        await untilAborted(changed, signal);
      }
    } finally {
      stopTimer();
      this.#waiting.delete(change);
      if (this.#waiting.size === 0) this.#stopWatching?.();
    }
  }

  /** Has the polls that wait read the store again. */
  wake(): void {
    for (const change of this.#waiting) change.wake();
  }

  /** Ends the waits. */
  close(): void {
    this.#isClosed = true;
    this.wake();
  }
}
