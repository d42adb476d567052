import { isPlainlyResponse, isResponse } from '../protocol/envelope.js';
import type { Warning } from '../protocol/warning.js';
import type { Responder } from '../router/responder.js';
import { afterMicrotasks, inLaterTurn } from '../util/turns.js';
import { codecRefusalIn } from '../wire/codec.js';
import type { Unreadable } from '../wire/json/unreadable.js';
import type { PendingCalls } from './calling/pending-calls.js';
import type { Shared } from './shared.js';

/** After this many ms in handlers, the next request waits for a turn of the event loop. */
const SLICE_MS = 4;

/** Where an inbox delivers. */
interface Recipients {
  readonly pending: PendingCalls;
  readonly responder: Responder;
}

/**
 * Hands responses to the calling half and requests to the answering half, in wire order. A response only resolves a
 * promise, so a request that follows one waits until the code behind that promise has run.
 *
 * Requests also wait when handlers have kept the thread busy. Otherwise timers, other connections and the responses
 * that are ready would wait for a whole chunk of slow requests, and the other side might take us for dead.
 */
export class Inbox {
  readonly #shared: Shared;
  readonly #recipients: Recipients;
  /** Messages, and functions that stand for something else that arrived, while they wait their turn. */
  #held: unknown[] = [];
  #next = 0;
  #isAfterResponse = false;
  #isInBatch = false;
  /** The ms that handlers have taken since the last turn, and when the last of them returned. */
  #busyMs = 0;
  #handledAt = 0;

  constructor(shared: Shared, recipients: Recipients) {
    this.#shared = shared;
    this.#recipients = recipients;
  }

  /** Takes a message or a batch. The responses in a batch are delivered one by one, and its requests together. */
  message(item: unknown): void {
    if (Array.isArray(item) && item.some(isResponse)) {
      const requests = item.filter((entry) => !isResponse(entry));
      for (const entry of item) if (isResponse(entry)) this.message(entry);
      if (requests.length > 0) this.message(requests);
    } else if (this.#held.length > 0) {
      this.#held.push(item);
    } else if (!this.#tryDeliver(item)) {
      this.#held.push(item);
      this.#resumeLater();
    }
  }

  /** Rejects the calls that an unreadable body visibly answers, or else tells its sender. */
  unreadable(problem: Unreadable, isUpdate: boolean): void {
    const { pending, responder } = this.#recipients;
    this.message(() => {
      if (isUpdate) return void pending.rejectUnreadable(problem);
      this.#shared.events.warn(problem.toWarning());
      const [first] = problem.outline.envelopes;
      // The id of a response that was cut short may be still to come.
      const mayYetBeOurs = first?.id === undefined && pending.size > 0;
      const needsNoResponse = first && isPlainlyResponse(first) && (!problem.isParseError || mayYetBeOurs);
      if (pending.rejectUnreadable(problem)) return;
      if (!needsNoResponse) responder.refuse(problem.toResponse());
      if (problem.isOtherCodec) pending.giveUpAll(`No answer can be read. ${problem.message}`);
    });
  }

  /** Reports a warning after the messages that came before it. */
  warning(warning: Warning, mustBeSeen?: boolean): void {
    const warn = (): void => this.#shared.events.warn(warning, mustBeSeen);
    if (this.#held.length > 0) this.#held.push(warn);
    else warn();
  }

  /** Resolves once all that has arrived is delivered, and the code that this woke has run. */
  async delivered(): Promise<void> {
    // A handler may be asking, with the rest of its chunk still to be read.
    await undefined;
    this.#isAfterResponse = true;
    await new Promise<void>((resolve) => this.message(resolve));
  }

  #tryDeliver(item: unknown): boolean {
    if (this.#isInBatch) return false;
    // What has a method as well as a result is a response only if a call of ours has its id.
    if (isResponse(item) && (typeof item.method !== 'string' || this.#recipients.pending.awaits(item.id))) {
      this.#isAfterResponse = true;
      this.#recipients.responder.refusalsInARow = 0;
      this.#recipients.pending.settle(item);
      if (item.id === null) this.#checkCodec(item);
    } else if (
      this.#isAfterResponse ||
      (this.#busyMs >= SLICE_MS && this.#shared.wire.counts.heardAt <= this.#handledAt)
    ) {
      return false;
    } else if (typeof item === 'function') {
      // It may settle calls, as a response does.
      this.#isAfterResponse = true;
      item();
    } else if (Array.isArray(item) && item.length > 0) {
      this.#runBatch(item);
    } else {
      this.#recipients.responder.accept(item);
      this.#countBusyTime();
    }
    return true;
  }

  /** Input that came a while after the last handler returned shows that the event loop has had its turn meanwhile. */
  #countBusyTime(): void {
    const now = Date.now();
    const { heardAt } = this.#shared.wire.counts;
    this.#busyMs = heardAt > this.#handledAt ? now - heardAt : this.#busyMs + now - this.#handledAt;
    this.#handledAt = now;
  }

  #checkCodec(response: unknown): void {
    const refusal = codecRefusalIn(response, this.#shared.wire.codec);
    if (refusal) this.#recipients.pending.giveUpAll(refusal);
  }

  #runBatch(entries: readonly unknown[]): void {
    const started = this.#recipients.responder.acceptBatch(entries, () => {
      this.#countBusyTime();
      if (this.#busyMs < SLICE_MS) return undefined;
      this.#isInBatch = true;
      return this.#nextTurn();
    });
    if (!this.#isInBatch) return;
    void started.then(() => {
      this.#isInBatch = false;
      this.#resume();
    });
  }

  /** Resolves in a later turn, once what is ready has been written. Reading pauses, so that nothing piles up here. */
  async #nextTurn(): Promise<void> {
    const { wire } = this.#shared;
    const resumeReading = wire.pause();
    wire.cork(false);
    await new Promise<void>(afterMicrotasks);
    await new Promise<void>(inLaterTurn);
    this.#busyMs = 0;
    this.#handledAt = Date.now();
    resumeReading();
  }

  #resumeLater(): void {
    // A batch that has paused resumes by itself.
    if (this.#isInBatch) return;
    if (this.#busyMs >= SLICE_MS) {
      void this.#nextTurn().then(this.#resume);
    } else {
      // The responses to one chunk should still go in one write.
      this.#shared.wire.cork(true);
      afterMicrotasks(this.#resume);
    }
  }

  readonly #resume = (): void => {
    this.#isAfterResponse = false;
    while (this.#next < this.#held.length && this.#tryDeliver(this.#held[this.#next])) {
      this.#held[this.#next++] = undefined;
    }
    if (this.#next < this.#held.length) {
      this.#resumeLater();
      return;
    }
    this.#held = [];
    this.#next = 0;
    this.#shared.wire.cork(false);
  };
}
