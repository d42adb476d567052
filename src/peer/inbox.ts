import { isPlainlyResponse, isResponse } from '../protocol/envelope.js';
import type { Responder } from '../router/responder.js';
import { afterMicrotasks } from '../util/turns.js';
import type { Unreadable } from '../wire/json/unreadable.js';
import type { PendingCalls } from './calling/pending-calls.js';
import type { Shared } from './shared.js';

/** With more messages than this behind it, a batch no longer pauses, since they would pile up in memory. */
const MOST_BEHIND_BATCH = 4;

/** Where an inbox delivers. */
interface Recipients {
  readonly pending: PendingCalls;
  readonly responder: Responder;
}

/**
 * Hands responses to the calling half and requests to the answering half, in wire order. A response only resolves a
 * promise, so a request that follows one waits until the code behind that promise has run. Otherwise a message waits
 * only behind a batch whose handlers take so long that it has paused to let other connections have their turn.
 */
export class Inbox {
  readonly #shared: Shared;
  readonly #recipients: Recipients;
  /** Messages, and functions that stand for something else that arrived, while they wait their turn. */
  #held: unknown[] = [];
  #next = 0;
  #isAfterResponse = false;
  #isInBatch = false;

  constructor(shared: Shared, recipients: Recipients) {
    this.#shared = shared;
    this.#recipients = recipients;
  }

  /** Takes a message or a batch. The responses in a batch are delivered one by one, and its requests together. */
  accept(item: unknown): void {
    if (Array.isArray(item) && item.some(isResponse)) {
      const requests = item.filter((entry) => !isResponse(entry));
      for (const entry of item) if (isResponse(entry)) this.accept(entry);
      if (requests.length > 0) this.accept(requests);
    } else if (this.#held.length > 0) {
      this.#held.push(item);
    } else if (!this.#tryDeliver(item)) {
      this.#held.push(item);
      // The responses to one chunk should still go in one write.
      this.#shared.wire.expectMore(true);
      afterMicrotasks(this.#resume);
    }
  }

  /** Rejects the calls that an unreadable body visibly answers, or else tells its sender. */
  acceptUnreadable(problem: Unreadable): void {
    const { pending, responder } = this.#recipients;
    this.accept(() => {
      this.#shared.events.warn(problem.toWarning());
      const [first] = problem.outline.envelopes;
      // The id of a response that was cut short may be still to come.
      const mayYetBeOurs = first?.id === undefined && pending.size > 0;
      const needsNoResponse = first && isPlainlyResponse(first) && (!problem.isParseError || mayYetBeOurs);
      if (!pending.rejectUnreadable(problem) && !needsNoResponse) responder.refuse(problem.toResponse());
    });
  }

  /** Rejects the calls whose ids have turned up after their body was reported as unreadable. */
  acceptIdentified(problem: Unreadable): void {
    this.accept(() => this.#recipients.pending.rejectUnreadable(problem));
  }

  /** Resolves once all that has arrived is delivered, and the code that this woke has run. */
  async delivered(): Promise<void> {
    // A handler may be asking, with the rest of its chunk still to be read.
    await undefined;
    this.#isAfterResponse = true;
    await new Promise<void>((resolve) => this.accept(resolve));
  }

  #tryDeliver(item: unknown): boolean {
    if (this.#isInBatch) return false;
    // What has a method as well as a result is a response only if a call of ours has its id.
    if (isResponse(item) && (typeof item.method !== 'string' || this.#recipients.pending.awaits(item.id))) {
      this.#isAfterResponse = true;
      this.#recipients.responder.refusalsInARow = 0;
      this.#recipients.pending.settle(item);
    } else if (this.#isAfterResponse) {
      return false;
    } else if (typeof item === 'function') {
      // It may settle calls, as a response does.
      this.#isAfterResponse = true;
      item();
    } else if (Array.isArray(item) && item.length > 0) {
      this.#runBatch(item);
    } else {
      this.#recipients.responder.accept(item);
    }
    return true;
  }

  #runBatch(entries: readonly unknown[]): void {
    const started = this.#recipients.responder.acceptBatch(entries, () => {
      if (this.#held.length - this.#next > MOST_BEHIND_BATCH) return undefined;
      const turn = this.#shared.wire.pacer.overdueTurn();
      this.#isInBatch ||= turn !== undefined;
      return turn;
    });
    if (!this.#isInBatch) return;
    void started.then(() => {
      this.#isInBatch = false;
      this.#resume();
    });
  }

  readonly #resume = (): void => {
    this.#isAfterResponse = false;
    while (this.#next < this.#held.length && this.#tryDeliver(this.#held[this.#next])) {
      this.#held[this.#next++] = undefined;
    }
    if (this.#next < this.#held.length) {
      if (this.#isInBatch) this.#shared.wire.expectMore(false);
      else afterMicrotasks(this.#resume);
      return;
    }
    this.#held = [];
    this.#next = 0;
    this.#shared.wire.expectMore(false);
  };
}
