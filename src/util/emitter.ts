import { type Disposable, disposable } from './disposable.js';
import { guard } from './promises.js';
import type { Untyped } from './values.js';

type Listener = (event: Untyped) => unknown;

interface Entry {
  readonly listener: Listener;
  readonly isOnce: boolean;
  isRemoved?: true;
}

const NONE: readonly Entry[] = [];

/** Listeners by event name. One that throws or rejects harms neither the others nor the process. */
export class Emitter {
  // The lists are replaced, never changed, so that a listener may add or remove others during an emit.
  readonly #entries = new Map<string, readonly Entry[]>();
  readonly #onError: (error: unknown, event: string) => void;

  constructor(onError: (error: unknown, event: string) => void) {
    this.#onError = onError;
  }

  /** Whether nothing listens to any event. */
  get isEmpty(): boolean {
    return this.#entries.size === 0;
  }

  on(event: string, listener: Listener): Disposable {
    return this.#add(event, { listener, isOnce: false });
  }

  once(event: string, listener: Listener): Disposable {
    return this.#add(event, { listener, isOnce: true });
  }

  off(event: string, listener: Listener): void {
    const entry = this.#entries.get(event)?.find((candidate) => candidate.listener === listener);
    if (entry) this.#remove(event, entry);
  }

  /** An event's listeners, for a caller that needs their results. */
  listeners(event: string): Listener[] {
    return (this.#entries.get(event) ?? NONE).map((entry) => (value) => this.#run(event, entry, value));
  }

  /** Calls an event's listeners, and says whether there were any. */
  emit(event: string, value?: unknown): boolean {
    const entries = this.#entries.get(event);
    if (entries === undefined) return false;
    const run = (entry: Entry): unknown => this.#run(event, entry, value);
    const onError = (error: unknown): void => this.#onError(error, event);
    for (const entry of entries) guard(run, entry, onError);
    return true;
  }

  /** A listener that was removed while it waited its turn is not called. */
  #run(event: string, entry: Entry, value: unknown): unknown {
    if (entry.isRemoved) return undefined;
    if (entry.isOnce) this.#remove(event, entry);
    return entry.listener.call(undefined, value);
  }

  #add(event: string, entry: Entry): Disposable {
    if (typeof entry.listener !== 'function') throw new TypeError(`The listener for "${event}" must be a function.`);
    this.#entries.set(event, [...(this.#entries.get(event) ?? NONE), entry]);
    return disposable(() => this.#remove(event, entry));
  }

  #remove(event: string, entry: Entry): void {
    entry.isRemoved = true;
    const rest = (this.#entries.get(event) ?? NONE).filter((other) => other !== entry);
    if (rest.length > 0) this.#entries.set(event, rest);
    else this.#entries.delete(event);
  }
}
