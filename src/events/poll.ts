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
const FIRST_DELAY = 100;
const LONGEST_DELAY = 5000;
/** After an answer that was too large, a client asks for an eighth as many events, and then slowly for more again. */
const SHRINKING = 8;
const GROWTH = 1.25;
const PAST_A_SIZE_LIMIT = /limits\.(messageBytes|values)/;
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

/** The ms to wait after this many failures in a row. The random part keeps clients from all returning at once. */
function delayAfter(failures: number): number {
  return Math.min(FIRST_DELAY * 2 ** (failures - 1), LONGEST_DELAY) * (1 - Math.random() / 2);
}

/** Asks once for at most `count` events after `last`. */
async function poll(
  client: Client,
  last: EventPosition,
  count: number,
  wait: number,
  signal: AbortSignal,
): Promise<BusEvent[]> {
  throwIfAborted(signal);
  const start = performance.now();
  const params = [last.id, wait, last.epoch, count, ...(last.time === undefined ? [] : [last.time])];
  // These replace the client's own limits, which are meant for calls that are not held.
  const events: unknown = await client.call(EVENTS_METHOD, params, {
    signal,
    timeout: wait + ANSWER_MS,
    deadline: Infinity,
  });
  if (!Array.isArray(events) || !events.every(isEvent)) {
    throw new ProtocolError(`The result of "${EVENTS_METHOD}" is not a list of events. Serve it with bus.attach().`);
  }
  const early = start + EMPTY_POLL_MS - performance.now();
  if (events.length === 0 && early > 0) await pause(early, signal);
  return events;
}

/**
 * The events of the bus that `client` reaches, each once and in order, for as long as the loop runs.
 * It outlasts outages, and throws only where asking again cannot help.
 */
export function pollEvents<Data = Untyped>(
  client: { call: (...args: Untyped) => Promise<unknown> },
  options: PollOptions = {},
): AsyncIterableIterator<BusEvent<Data>> {
  if (typeof client?.call !== 'function') throw new TypeError('pollEvents takes a Client, such as an HttpClient.');
  const { onGap = throwGap, onError } = options;
  const wait = Math.min(checkAmount('wait', options.wait ?? 25_000), LONGEST_WAIT);
  let last = startOf(options.after ?? 0);
  // The server cannot know the client's limits, nor how much its codec adds, so the client finds out what fits.
  let count: number = PAGE_EVENTS;

  async function pollUntilAnswered(signal: AbortSignal): Promise<BusEvent[]> {
    let previous: unknown;
    for (let failures = 0; ; ) {
      try {
        return await poll(client as Client, last, count, wait, signal);
      } catch (error) {
        throwIfAborted(signal);
        const isTooLarge = count > 1 && PAST_A_SIZE_LIMIT.test(messageOf(error));
        // Under maskErrors, an answer that is too large looks like any other failure of the server.
        const isInternal = error instanceof RpcError && error.code === ErrorCode.InternalError;
        if (isTooLarge || isInternal) count = Math.ceil(count / SHRINKING);
        if (isTooLarge) continue;
        if (!isOutage(error, previous)) throw error;
        previous = error;
        failures++;
        if (onError) await onError(error);
        else if (failures === FAILURES_UNTIL_PRINTED)
          printProblem(`Polling for events keeps failing: ${messageOf(error)}`);
        await pause(delayAfter(failures), signal);
      }
    }
  }

  // Each event goes in a list of its own, so that a gap is reported only once the events before it were consumed.
  return leavable(options.signal, async function* ({ signal }) {
    for (;;) {
      const events = await pollUntilAnswered(signal);
      if (events.length === count) count = Math.min(Math.ceil(count * GROWTH), PAGE_EVENTS);
      for (const event of events) {
        throwIfAborted(signal);
        const gap = gapBetween(last, event);
        if (gap) await onGap(gap);
        last = positionOf(event);
        yield [event];
      }
    }
  });
}
