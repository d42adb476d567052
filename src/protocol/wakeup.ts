import { type Deferred, deferred } from './promises.js';

/** Lets code wait for some state to change, at no cost while nothing waits. */
export class Wakeup {
  #next: Deferred | undefined;

  /** Resolves at the next `wake`. */
  wait(): Promise<void> {
    this.#next ??= deferred();
    return this.#next.promise;
  }

  wake(): void {
    this.#next?.resolve();
    this.#next = undefined;
  }
}
