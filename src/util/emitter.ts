import { type Disposable, disposable } from './disposable.js';
import { guard } from './promises.js';
import type { Untyped } from './values.js';

type Listener = (event: Untyped) => unknown;

interface Entry {
  readonly listener: Listener;
  /** Calls the listener, unless that was removed while it waited its turn. */
  readonly run: Listener;
  readonly onError: (error: unknown) => void;
  isRemoved: boolean;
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
    return this.#add(event, listener, false);
  }

  once(event: string, listener: Listener): Disposable {
    return this.#add(event, listener, true);
  }

  off(event: string, listener: Listener): void {
    const entry = this.#entries.get(event)?.find((candidate) => candidate.listener === listener);
    if (entry) this.#remove(event, entry);
  }

  /** An event's listeners, for a caller that needs their results. */
  listeners(event: string): Listener[] {
    return (this.#entries.get(event) ?? NONE).map(({ run }) => run);
  }

  /** Calls an event's listeners, and says whether there were any. */
  emit(event: string, value?: unknown): boolean {
    const entries = this.#entries.get(event);
    if (entries === undefined) return false;
    for (let at = 0; at < entries.length; at++) {
      const { run, onError } = entries[at] as Entry;
      guard(run, value, onError);
    }
    return true;
  }

  #add(event: string, listener: Listener, isOnce: boolean): Disposable {
    if (typeof listener !== 'function') throw new TypeError(`The listener for "${event}" must be a function.`);
    const run = (value: unknown): unknown => {
      if (entry.isRemoved) return undefined;
      if (isOnce) this.#remove(event, entry);
      return listener(value);
    };
    const entry: Entry = { listener, run, onError: (error) => this.#onError(error, event), isRemoved: false };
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
