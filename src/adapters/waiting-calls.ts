import type { Id } from '../base.js';

/** The ids of the calls that have passed in one direction, and have had no response yet. */
export class WaitingCalls {
  readonly #ids = new Set<unknown>();
  /** Cancelled calls whose response is still due, the oldest first. */
  readonly #cancelled = new Set<unknown>();

  /** How many wait, and have not been cancelled. */
  get size(): number {
    return this.#ids.size;
  }

  add(id: Id): void {
    this.#ids.add(id);
  }

  /** Forgets a call, and says whether it was waiting. Some peers echo 7 as "7". */
  delete(id: unknown): boolean {
    return this.#ids.delete(id) || this.#cancelled.delete(id) || (typeof id === 'string' && this.delete(Number(id)));
  }

  /** Stops counting a call. Only the `most` latest such calls are remembered, since their responses may never come. */
  cancel(id: unknown, most: number): void {
    if (this.#ids.delete(id)) this.#cancelled.add(id);
    if (this.#cancelled.size > most) this.#cancelled.delete(this.#cancelled.values().next().value);
  }

  /** Forgets all the calls, and returns their ids. */
  takeAll(): Id[] {
    const ids = [...this.#ids, ...this.#cancelled];
    this.#ids.clear();
    this.#cancelled.clear();
    return ids as Id[];
  }
}
