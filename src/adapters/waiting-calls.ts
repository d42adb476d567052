import type { Id } from '../protocol/messages.js';

/** The ids of the calls that have passed in one direction, and have had no response yet. */
export class WaitingCalls {
  /** How many wait under each id. Calls may share one, and each must still count toward `concurrentCalls`. */
  readonly #counts = new Map<unknown, number>();
  /** Cancelled calls whose response is still due, the oldest first. */
  readonly #cancelled = new Set<unknown>();
  #size = 0;

  /** How many wait, and have not been cancelled. */
  get size(): number {
    return this.#size;
  }

  add(id: Id): void {
    const count = this.#counts.get(id) ?? 0;
    // In JSON-RPC 1.0 every notification has the id null, and no response would ever take those away.
    if (id === null && count > 0) return;
    this.#counts.set(id, count + 1);
    this.#size++;
  }

  /** Forgets a call, and says whether it was waiting. Some peers echo 7 as "7". */
  delete(id: unknown): boolean {
    return this.#takeOne(id) || this.#cancelled.delete(id) || (typeof id === 'string' && this.delete(Number(id)));
  }

  /** Stops counting a call. Only the `most` latest such calls are remembered, since their responses may never come. */
  cancel(id: unknown, most: number): void {
    if (this.#takeOne(id)) this.#cancelled.add(id);
    if (this.#cancelled.size > most) this.#cancelled.delete(this.#cancelled.values().next().value);
  }

  /** Forgets all the calls, and returns their ids. */
  takeAll(): Id[] {
    const waiting = [...this.#counts].flatMap(([id, count]) => Array(count).fill(id));
    const ids = [...waiting, ...this.#cancelled];
    this.#counts.clear();
    this.#cancelled.clear();
    this.#size = 0;
    return ids;
  }

  #takeOne(id: unknown): boolean {
    const count = this.#counts.get(id);
    if (count === undefined) return false;
    if (count === 1) this.#counts.delete(id);
    else this.#counts.set(id, count - 1);
    this.#size--;
    return true;
  }
}
