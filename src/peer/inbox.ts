import { isResponse } from '../protocol/envelope.js';
import { afterMicrotasks } from '../util/turns.js';
import type { Members } from '../util/values.js';

/** Where an inbox delivers. */
export interface Recipient {
  answer(message: Members): void;
  /** A call, a notification, a batch of them, or something invalid. */
  request(message: unknown): void;
  /** Says whether messages are waiting their turn, so that the replies to one chunk still go in one write. */
  expectMore(isExpected: boolean): void;
}

/**
 * Delivers in wire order. An answer only resolves a promise, so a request that follows one waits until the code
 * behind that promise has run. Nothing else ever waits.
 */
export class Inbox {
  readonly #recipient: Recipient;
  /** Messages, and the functions given to `inOrder`, that wait their turn. */
  #held: unknown[] = [];
  #next = 0;
  #isAfterAnswer = false;

  constructor(recipient: Recipient) {
    this.#recipient = recipient;
  }

  /** Takes a message or a batch. The answers in a batch are delivered one by one, and its requests together. */
  accept(message: unknown): void {
    if (!Array.isArray(message) || !message.some(isResponse)) {
      this.#enter(message);
      return;
    }
    const requests = message.filter((entry) => !isResponse(entry));
    for (const entry of message) if (isResponse(entry)) this.#enter(entry);
    if (requests.length > 0) this.#enter(requests);
  }

  /** Runs something in its place among the messages. It may settle calls, as an answer does. */
  inOrder(run: () => void): void {
    this.#enter(run);
  }

  /** Resolves once all that has arrived is delivered, and the code that this woke has run. */
  async delivered(): Promise<void> {
    // A handler may be asking, with the rest of its chunk still to be read.
    await undefined;
    this.#isAfterAnswer = true;
    await new Promise<void>((resolve) => this.inOrder(resolve));
  }

  #enter(item: unknown): void {
    if (this.#held.length > 0) {
      this.#held.push(item);
    } else if (!this.#tryDeliver(item)) {
      this.#held.push(item);
      this.#recipient.expectMore(true);
      afterMicrotasks(this.#resume);
    }
  }

  #tryDeliver(item: unknown): boolean {
    if (isResponse(item)) {
      this.#isAfterAnswer = true;
      this.#recipient.answer(item);
    } else if (this.#isAfterAnswer) {
      return false;
    } else if (typeof item === 'function') {
      this.#isAfterAnswer = true;
      item();
    } else {
      this.#recipient.request(item);
    }
    return true;
  }

  readonly #resume = (): void => {
    this.#isAfterAnswer = false;
    while (this.#next < this.#held.length && this.#tryDeliver(this.#held[this.#next])) {
      this.#held[this.#next++] = undefined;
    }
    if (this.#next < this.#held.length) {
      afterMicrotasks(this.#resume);
      return;
    }
    this.#held = [];
    this.#next = 0;
    this.#recipient.expectMore(false);
  };
}
