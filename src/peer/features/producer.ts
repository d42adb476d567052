import type { Pulled } from '../../protocol/enumerator.js';
import { iteratorOf } from '../../util/iterables.js';
import { guard, Wakeup } from '../../util/promises.js';
import { afterMicrotasks } from '../../util/turns.js';

const READ_AHEAD = 256;

/** Reads a handler's async iterable a bounded way ahead of what has been sent. */
export class Producer {
  readonly #iterator: AsyncIterator<unknown>;
  readonly #values: unknown[] = [];
  readonly #change = new Wakeup();
  /** Falls when values do not fit one message, so that each pull need not find that out again. */
  #mostAtOnce = READ_AHEAD;
  #isDone = false;
  #failure: { readonly error: unknown } | undefined;

  constructor(iterable: AsyncIterable<unknown>) {
    this.#iterator = iteratorOf(iterable);
  }

  async start(): Promise<void> {
    try {
      while (!this.#isDone) {
        const next = await this.#iterator.next();
        if (next.done || this.#isDone) break;
        this.#values.push(next.value);
        this.#change.wake();
        while (this.#values.length >= READ_AHEAD) await this.#change.wait();
      }
    } catch (error) {
      this.#failure ??= { error };
    }
    this.#isDone = true;
    this.#change.wake();
  }

  /**
   * Sends the values that are ready, once there are any, and resolves with whether they were the last.
   * Rejects with the iterable's throw once all that came before it has been sent.
   */
  async pull(send: (pulled: Pulled) => void): Promise<boolean> {
    while (this.#values.length === 0 && !this.#isDone) await this.#change.wait();
    // Values that need no real wait go in the same answer.
    if (this.#values.length < READ_AHEAD && !this.#isDone) await new Promise<void>(afterMicrotasks);
    if (this.#values.length === 0 && this.#failure) throw this.#failure.error;
    return this.#send(Math.min(this.#values.length, this.#mostAtOnce++), send);
  }

  /** Ends early. A generator runs its `finally` at its next `yield`; a throw from that goes to `onError`. */
  stop(reason: unknown, onError: (error: unknown) => void): void {
    if (!this.#isDone) guard((iterator) => iterator.return?.(), this.#iterator, onError);
    this.#isDone = true;
    this.#failure = { error: reason };
    this.#values.length = 0;
    this.#change.wake();
  }

  #send(count: number, send: (pulled: Pulled) => void): boolean {
    const finished = this.#isDone && this.#failure === undefined && count === this.#values.length;
    try {
      send({ values: this.#values.slice(0, count), finished });
    } catch (error) {
      // Together they are too big, or one cannot be encoded: all those before it still get through.
      if (count <= 1) throw error;
      this.#mostAtOnce = count >> 1;
      return this.#send(this.#mostAtOnce, send);
    }
    this.#values.splice(0, count);
    this.#change.wake();
    return finished;
  }
}
