import { isResponse } from '../protocol/envelope.js';
import { afterMicrotasks } from '../util/turns.js';

/**
 * Hands messages to the MCP SDK so that it handles them in wire order. It handles a response at once, but a
 * notification some microtasks later, and would drop the progress that came in the same chunk as its call's response.
 */
export class McpInbox {
  readonly #deliver: (message: unknown) => void;
  #held: unknown[] = [];
  #next = 0;
  #isAfterRequest = false;

  /** `deliver` must not throw. */
  constructor(deliver: (message: unknown) => void) {
    this.#deliver = deliver;
  }

  add(message: unknown): void {
    if (this.#held.length === 0 && this.#tryDeliver(message)) return;
    if (this.#held.push(message) === 1) afterMicrotasks(this.#resume);
  }

  /** Resolves once the SDK has handled all that was added. */
  async emptied(): Promise<void> {
    do await new Promise<void>(afterMicrotasks);
    while (this.#held.length > 0);
  }

  #tryDeliver(message: unknown): boolean {
    if (!isResponse(message)) this.#isAfterRequest = true;
    else if (this.#isAfterRequest) return false;
    this.#deliver(message);
    return true;
  }

  readonly #resume = (): void => {
    this.#isAfterRequest = false;
    while (this.#next < this.#held.length && this.#tryDeliver(this.#held[this.#next])) this.#next++;
    if (this.#next < this.#held.length) {
      afterMicrotasks(this.#resume);
      return;
    }
    this.#held = [];
    this.#next = 0;
  };
}
