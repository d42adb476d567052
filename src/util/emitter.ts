import { guard } from './promises.js';
import type { Untyped } from './values.js';

type Listener = (event: Untyped) => unknown;

interface Entry {
  readonly listener: Listener;
  /** Calls the listener, unless that was removed while it waited its turn. */
  readonly run: Listener;
  readonly onError: (error: unknown) => void;
  /** How many listeners were added before this one. */
  readonly order: number;
}

/** Listeners by event name. One that throws or rejects harms neither the others nor the process. */
export class Emitter {
  /** Is called whenever a listener is added. */
  onAdd: (() => void) | undefined;
  readonly #entries = new Map<string, Set<Entry>>();
  /** The same entries, so that `off` need not search among all. */
  #byListener: WeakMap<Listener, Set<Entry>> | undefined;
  readonly #onError: (error: unknown, event: string) => void;
  #addedCount = 0;

  constructor(onError: (error: unknown, event: string) => void) {
    this.#onError = onError;
  }

  /** Whether nothing listens to any event. */
  get isEmpty(): boolean {
    return this.#entries.size === 0;
  }

  has(event: string): boolean {
    return this.#entries.has(event);
  }

  on(event: string, listener: Listener): Disposable {
    return this.#add(event, listener, false);
  }

  once(event: string, listener: Listener): Disposable {
    return this.#add(event, listener, true);
  }

  off(event: string, listener: Listener): void {
    for (const entry of this.#byListener?.get(listener) ?? []) {
      if (!this.#entries.get(event)?.has(entry)) continue;
      this.#remove(event, entry);
      return;
    }
  }

  /** An event's listeners, for a caller that needs their results. */
  listeners(event: string): Listener[] {
    return Array.from(this.#entries.get(event) ?? [], ({ run }) => run);
  }

  /** Calls an event's listeners, but none that they add, and says whether there were any. */
  emit(event: string, value?: unknown): boolean {
    const entries = this.#entries.get(event);
    if (entries === undefined) return false;
    const addedCount = this.#addedCount;
    for (const { run, onError, order } of entries) {
      if (order >= addedCount) break;
      guard(run, value, onError);
    }
    return true;
  }

  #add(event: string, listener: Listener, isOnce: boolean): Disposable {
    if (typeof listener !== 'function') throw new TypeError(`The listener for "${event}" must be a function.`);
    const entries = this.#entries.get(event) ?? new Set();
    const run = (value: unknown): unknown => {
      if (!entries.has(entry)) return undefined;
      if (isOnce) this.#remove(event, entry);
      return listener(value);
    };
    const entry: Entry = { listener, run, onError: (error) => this.#onError(error, event), order: this.#addedCount++ };
    this.#entries.set(event, entries.add(entry));
    this.#byListener ??= new WeakMap();
    this.#byListener.set(listener, (this.#byListener.get(listener) ?? new Set<Entry>()).add(entry));
    this.onAdd?.();
    return disposable(() => this.#remove(event, entry));
  }

  #remove(event: string, entry: Entry): void {
    const entries = this.#entries.get(event);
    this.#byListener?.get(entry.listener)?.delete(entry);
    if (entries?.delete(entry) && entries.size === 0) this.#entries.delete(event);
  }
}

// The declarations must compile for a user whose `lib` is ES2022 alone. These merge with the full ones where present.
declare global {
  interface SymbolConstructor {
    readonly dispose: unique symbol;
    readonly asyncDispose: unique symbol;
  }
  interface AbortSignal {
    readonly aborted: boolean;
  }
}

/** Undoes a registration. It fits `using`, and an editor extension's `subscriptions`. */
export interface Disposable {
  dispose(): void;
  [Symbol.dispose](): void;
}

/** A disposable that runs `undo` at most once. */
export function disposable(undo: () => void): Disposable {
  let isDisposed = false;
  const dispose = (): void => {
    if (isDisposed) return;
    isDisposed = true;
    undo();
  };
  return { dispose, [Symbol.dispose]: dispose };
}

/** The methods that add and remove a listener. */
type Methods = readonly [add: string, remove: string];
/** Those of an `EventTarget`. */
export const EVENT_TARGET: Methods = ['addEventListener', 'removeEventListener'];

/** Listeners by the name of their event. */
export type Listeners = Record<string, (event: Untyped) => void>;

/** Adds listeners to a stream, a socket or a port. Returns the function that removes them. */
export function listenTo(target: Untyped, [add, remove]: Methods, listeners: Listeners): () => void {
  const each = (method: string): void => {
    for (const [event, listener] of Object.entries(listeners)) target[method](event, listener);
  };
  each(add);
  return () => each(remove);
}
