import type { EventStore } from './store.js';

/** Tells the polls that wait when there may be new events, and watches the store only while there are any. */
export class Changes {
  readonly #store: EventStore;
  readonly #listeners = new Set<() => void>();
  #stopWatching: (() => void) | undefined;

  constructor(store: EventStore) {
    this.#store = store;
  }

  /** Returns the function that stops listening. */
  listen(listener: () => void): () => void {
    if (this.#listeners.size === 0) this.#stopWatching = this.#store.watch?.(() => this.announce());
    this.#listeners.add(listener);
    return () => {
      if (this.#listeners.delete(listener) && this.#listeners.size === 0) this.#stopWatching?.();
    };
  }

  announce(): void {
    for (const listener of this.#listeners) listener();
  }
}
