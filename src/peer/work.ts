import { type Deferred, deferred } from '../protocol/promises.js';
import { afterMicrotasks } from '../transport/turns.js';

/** Lets the life cycle wait for a condition on the work in flight, at no cost while it is not waiting. */
export class Work {
  /** Notification handlers that have not finished. */
  notifications = 0;
  /** Streams of the other side that we are reading. */
  streamsRead = 0;
  #changed: Deferred | undefined;

  /** To be called whenever something in flight has finished. */
  changed(): void {
    if (this.#changed === undefined) return;
    this.#changed.resolve();
    this.#changed = undefined;
  }

  /** Resolves once a condition holds, and still does after the code that was woken has had its turn. */
  async until(condition: () => boolean): Promise<void> {
    do {
      while (!condition()) {
        this.#changed ??= deferred();
        await this.#changed.promise;
      }
      await new Promise<void>(afterMicrotasks);
    } while (!condition());
  }
}
