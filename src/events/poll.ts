import type { Client } from '../protocol/client.js';
import { ProtocolError } from '../protocol/errors.js';
import { printProblem } from '../protocol/warning.js';
import { abortError, abortReason, type CancelSignal, onAbort, throwIfAborted } from '../util/abort.js';
import { checkAmount } from '../util/options.js';
import { pause } from '../util/timers.js';
import { isMembers, messageOf, type Untyped } from '../util/values.js';
import { type BusEvent, checkLastId, EVENTS_METHOD, type EventPosition, isLastId, LONGEST_WAIT } from './event.js';
import { describeGap, type Gap, gapBetween } from './gaps.js';
import { delayAfter, isOutage } from './outages.js';
import { PageLimit } from './page-limit.js';

/** Options of `pollEvents`. */
export interface PollOptions {
  /** The last event that was seen, or its id. Only the event itself shows every restart since. Default 0: none. */
  after?: number | EventPosition | undefined;
  /** Ends the loop, which throws the signal's reason. */
  signal?: CancelSignal | undefined;
  /** Is told of events that will never arrive, before the next that does. Default: prints to stderr. */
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

function startOf(after: number | EventPosition): EventPosition {
  return isEvent(after) ? { id: after.id, epoch: after.epoch } : { id: checkLastId('after', after), epoch: '' };
}

/** One client's way through a bus. */
class Poller {
  readonly #client: Client;
  readonly #options: PollOptions;
  readonly #wait: number;
  readonly #stop = new AbortController();
  readonly #pageLimit = new PageLimit();
  #last: EventPosition;
  #isLeft = false;

  constructor(client: Client, options: PollOptions) {
    if (typeof client?.call !== 'function') throw new TypeError('pollEvents takes a Client, such as an HttpClient.');
    this.#client = client;
    this.#options = options;
    this.#wait = Math.min(checkAmount('wait', options.wait ?? 25_000), LONGEST_WAIT);
    this.#last = startOf(options.after ?? 0);
  }

  async *events(): AsyncGenerator<BusEvent, undefined> {
    const { signal, onGap = (gap: Gap): void => printProblem(describeGap(gap)) } = this.#options;
    throwIfAborted(signal);
    const stopListening = signal && onAbort(signal, () => this.#stop.abort(abortReason(signal)));
    try {
      for (;;) {
        for (const event of await this.#pollUntilAnswered()) {
          throwIfAborted(this.#stop.signal);
          const gap = gapBetween(this.#last, event);
          if (gap) await onGap(gap);
          this.#last = { id: event.id, epoch: event.epoch };
          yield event;
        }
      }
    } catch (error) {
      if (!this.#isLeft) throw error;
    } finally {
      stopListening?.();
    }
  }

  /** Cancels the poll in flight, which a generator's own `return` would wait for. */
  leave(): void {
    this.#isLeft = true;
    this.#stop.abort(abortError('The loop over the events was left.'));
  }

  async #pollUntilAnswered(): Promise<BusEvent[]> {
    const { signal } = this.#stop;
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
    const { count } = this.#pageLimit;
    const params = [this.#last.id, this.#wait, this.#last.epoch, ...(count === undefined ? [] : [count])];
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
  const events = poller.events();
  return {
    next: () => events.next(),
    return() {
      poller.leave();
      return events.return(undefined);
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
