import { Wakeup } from '../util/promises.js';
import { afterMicrotasks } from '../util/turns.js';

/** Lets the life cycle wait for a condition on the work in flight. Whatever finishes some of it calls `wake`. */
export class Work extends Wakeup {
  /** Notification handlers that have not finished. */
  notifications = 0;
  /** Streams of the other side that we are reading. */
  streamsRead = 0;

  /** Resolves once a condition holds, and still does after the code that was woken has had its turn. */
  async until(condition: () => boolean): Promise<void> {
    do {
      while (!condition()) await this.wait();
      await new Promise<void>(afterMicrotasks);
    } while (!condition());
  }
}
