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
