/**
 * Calls in flight by their ids, oldest first. Most of the time there is only one, so that is kept outside the `Map`: V8
 * rebuilds a `Map` each time that it becomes empty.
 */
export class IdTable<Call extends { readonly id: unknown }> {
  size = 0;
  #oldest: Call | undefined;
  readonly #others = new Map<unknown, Call>();

  get(id: unknown): Call | undefined {
    if (this.size === 0) return undefined;
    return this.#oldest !== undefined && this.#oldest.id === id ? this.#oldest : this.#others.get(id);
  }

  /** Its id must not be in the table. */
  add(call: Call): void {
    if (this.size++ === 0) this.#oldest = call;
    else this.#others.set(call.id, call);
  }

  /** Does nothing if the call is not in the table. */
  delete(call: Call): void {
    if (this.#oldest === call) this.#oldest = undefined;
    else if (!this.#others.delete(call.id)) return;
    this.size--;
  }

  /** A call that is deleted meanwhile is skipped. */
  *values(): Iterable<Call> {
    if (this.#oldest) yield this.#oldest;
    yield* this.#others.values();
  }
}
