import type { Client } from '../protocol/client.js';
import { ConnectionClosedError, ErrorCode, ProtocolError, RpcError } from '../protocol/errors.js';
import { printProblem } from '../protocol/warning.js';
import { type CancelSignal, throwIfAborted } from '../util/abort.js';
import { leavable } from '../util/iterables.js';
import { checkAmount } from '../util/options.js';
import { pause } from '../util/timers.js';
import { isMembers, messageOf, type Untyped } from '../util/values.js';
import { type BusEvent, EVENTS_METHOD, type EventPosition, isLastId, LONGEST_WAIT, PAGE_EVENTS } from './event.js';

/** Events that a client will never see. */
export interface Gap {
  /** `'dropped'`: the bus no longer had them. `'restarted'`: it lost its newest events, and gave their ids out again. */
  readonly reason: 'dropped' | 'restarted';
  /** The id of the last event before the gap. */
  readonly lastId: number;
  /** The id of the first event after it. */
  readonly nextId: number;
  /** How many were dropped. After a restart it counts only those of the new epoch: what the old one lost is unknown. */
  readonly missed: number;
}

/** The gap between two events that arrived in turn, if there is one. Before the first, the epoch is `''`. */
function gapBetween(last: EventPosition, next: EventPosition): Gap | undefined {
  const ids = { lastId: last.id, nextId: next.id };
  const hasRestarted = next.id <= last.id || (last.epoch !== '' && next.epoch !== last.epoch);
  if (hasRestarted) return { reason: 'restarted', ...ids, missed: next.id - 1 };
  return next.id > last.id + 1 ? { reason: 'dropped', ...ids, missed: next.id - last.id - 1 } : undefined;
}

/** What a gap does where there is no `onGap`. */
function throwGap(gap: Gap): never {
  const { reason, lastId, nextId } = gap;
  const dropped = `Events ${lastId + 1} to ${nextId - 1} were dropped before they were polled. Raise the size of the bus, or pass`;
  const restarted = `The event bus restarted after event ${lastId}, so events may have been lost. Pass`;
  throw new Error(`${reason === 'dropped' ? dropped : restarted} onGap to go on after a gap.`, { cause: gap });
}

/** Options of `pollEvents`. */
export interface PollOptions {
  /** The last event that was seen, or its position. Default 0: none. */
  after?: 0 | EventPosition | undefined;
  /** Ends the loop, which throws the signal's reason. */
  signal?: CancelSignal | undefined;
  /** Is told of events that will never arrive, before the next that does. Without it, a gap ends the loop with an error. */
  onGap?: ((gap: Gap) => unknown) | undefined;
  /** Is told of each failed poll that will be tried again. Default: prints to stderr, once in a long outage. */
  onError?: ((error: unknown) => unknown) | undefined;
  /** How many ms the server may hold a poll while it has no events. Default 25000. */
  wait?: number | undefined;
}

/** How much longer than `wait` an answer may take. */
const ANSWER_MS = 15_000;
/** The least time from an empty poll to the next, so that a server which does not wait is not flooded. */
const EMPTY_POLL_MS = 250;
/** An outage is printed at this many failures in a row, which take a few seconds. */
const FAILURES_UNTIL_PRINTED = 7;

function isEvent(value: unknown): value is BusEvent {
  return isMembers(value) && isLastId(value.id) && typeof value.epoch === 'string';
}

function positionOf({ id, epoch, time }: EventPosition): EventPosition {
  return time === undefined ? { id, epoch } : { id, epoch, time };
}

function startOf(after: unknown): EventPosition {
  if (after === 0) return { id: 0, epoch: '' };
  if (isEvent(after)) return positionOf(after);
  throw new TypeError(
    'after must be an event, its { id, epoch, time }, or 0 for all. An id alone cannot show a restart.',
  );
}

const FIRST_DELAY = 100;
const LONGEST_DELAY = 5000;

/** Request Timeout, Too Early and Too Many Requests. */
const PASSING_STATUSES: readonly number[] = [408, 425, 429];

/** Whether an error's code blames the server, not the request: -32603, the range kept for servers, or a cancellation. */
function isServerFault(code: number): boolean {
  return code === ErrorCode.InternalError || code === ErrorCode.RequestCancelled || (code >= -32099 && code <= -32000);
}

/** Whether asking again can help, given how the try before this one failed. */
function isOutage(error: unknown, previous: unknown): boolean {
  if (error instanceof RpcError) return isServerFault(error.code);
  if (error instanceof ProtocolError) return false;
  // A client that has ended for good rejects every call with one error. One that connects again has a new one each time.
  if (error instanceof ConnectionClosedError) return error !== previous;
  const status = (error as { status?: unknown } | null | undefined)?.status;
  return typeof status !== 'number' || status < 400 || status >= 500 || PASSING_STATUSES.includes(status);
}

/** The most ms to wait after this many failures in a row. */
function delayAfter(failures: number): number {
  return Math.min(FIRST_DELAY * 2 ** (failures - 1), LONGEST_DELAY);
}

const PAST_A_SIZE_LIMIT = /limits\.(messageBytes|values)/;
const SHRINKING = 8;
const GROWTH = 1.25;

/**
 * How many events a client asks for at a time. The server cannot know the client's limits, nor how much its codec adds,
 * so the client asks for fewer after an answer that was too large.
 */
class PageLimit {
  count: number = PAGE_EVENTS;

  /** Takes note of a failed poll. Returns whether it is sure to have been too large, and the next will be smaller. */
  shrinkAfter(error: unknown): boolean {
    const isTooLarge = PAST_A_SIZE_LIMIT.test(messageOf(error));
    // Under maskErrors, an answer that is too large looks like any other failure of the server.
    const mayBeTooLarge = isTooLarge || (error instanceof RpcError && error.code === ErrorCode.InternalError);
    if (!mayBeTooLarge || this.count === 1) return false;
    this.count = Math.ceil(this.count / SHRINKING);
    return isTooLarge;
  }

  /** Takes note of an answer, so that one run of large events does not slow all that follow. */
  growAfter(received: number): void {
    if (received === this.count) this.count = Math.min(Math.ceil(received * GROWTH), PAGE_EVENTS);
  }
}

/** Polls a bus for one client, and keeps the position of the last event that it has yielded. */
class Poller {
  readonly #client: Client;
  readonly #options: PollOptions;
  readonly #wait: number;
  readonly #pageLimit = new PageLimit();
  #last: EventPosition;

  constructor(client: Client, options: PollOptions) {
    if (typeof client?.call !== 'function') throw new TypeError('pollEvents takes a Client, such as an HttpClient.');
    this.#client = client;
    this.#options = options;
    this.#wait = Math.min(checkAmount('wait', options.wait ?? 25_000), LONGEST_WAIT);
    this.#last = startOf(options.after ?? 0);
  }

  /** Yields each event in a list of its own, so that a gap is reported only once the events before it were consumed. */
  async *events(signal: AbortSignal): AsyncGenerator<BusEvent[]> {
    const { onGap = throwGap } = this.#options;
    for (;;) {
      for (const event of await this.#pollUntilAnswered(signal)) {
        throwIfAborted(signal);
        const gap = gapBetween(this.#last, event);
        if (gap) await onGap(gap);
        this.#last = positionOf(event);
        yield [event];
      }
    }
  }

  async #pollUntilAnswered(signal: AbortSignal): Promise<BusEvent[]> {
    let previous: unknown;
    for (let failures = 0; ; ) {
      try {
        return await this.#poll(signal);
      } catch (error) {
        throwIfAborted(signal);
        if (this.#pageLimit.shrinkAfter(error)) continue;
        if (!isOutage(error, previous)) throw error;
        previous = error;
        await this.#report(error, ++failures);
      }
      // The random part keeps the clients of a server that comes back from all returning at once.
      await pause(delayAfter(failures) * (1 - Math.random() / 2), signal);
    }
  }

  async #poll(signal: AbortSignal): Promise<BusEvent[]> {
    throwIfAborted(signal);
    const start = performance.now();
    const { id, epoch, time } = this.#last;
    const params = [id, this.#wait, epoch, this.#pageLimit.count, ...(time === undefined ? [] : [time])];
    // Both replace the client's own limits, which are meant for calls that are not held.
    const limits = { timeout: this.#wait + ANSWER_MS, deadline: Infinity };
    const events: unknown = await this.#client.call(EVENTS_METHOD, params, { signal, ...limits });
    if (!Array.isArray(events) || !events.every(isEvent)) {
      throw new ProtocolError(`The result of "${EVENTS_METHOD}" is not a list of events. Serve it with bus.attach().`);
    }
    this.#pageLimit.growAfter(events.length);
    const early = start + EMPTY_POLL_MS - performance.now();
    if (events.length === 0 && early > 0) await pause(early, signal);
    return events;
  }

  #report(error: unknown, failures: number): unknown {
    const { onError } = this.#options;
    if (onError) return onError(error);
    if (failures === FAILURES_UNTIL_PRINTED) printProblem(`Polling for events keeps failing: ${messageOf(error)}`);
    return undefined;
  }
}

/**
 * The events of the bus that `client` reaches, each once and in order, for as long as the loop runs.
 * It outlasts outages, and throws only where asking again cannot help.
 */
export function pollEvents<Data = Untyped>(
  client: { call: (...args: Untyped) => Promise<unknown> },
  options: PollOptions = {},
): AsyncIterableIterator<BusEvent<Data>> {
  const poller = new Poller(client as Client, options);
  return leavable(options.signal, ({ signal }) => poller.events(signal));
}
