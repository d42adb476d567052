/** A promise with the functions that settle it. */
export interface Deferred<Value = void> {
  readonly promise: Promise<Value>;
  readonly resolve: (value: Value) => void;
  readonly reject: (reason: unknown) => void;
}

/** For work that is already done. */
export const RESOLVED: Promise<void> = /* @__PURE__ */ Promise.resolve();

/** Does nothing, where an outcome is of no interest. */
export function ignore(): void {}

/** Lets a promise be ignored: its rejection still reaches whoever awaits it, but is never reported as unhandled. */
export function ignorable<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(ignore);
  return promise;
}

/** An ignorable promise that is already rejected. */
export function rejected(reason: unknown): Promise<never> {
  return ignorable(Promise.reject(reason));
}

/** An ignorable promise to be settled from outside. */
export function deferred<Value = void>(): Deferred<Value> {
  let resolve: (value: Value) => void = ignore;
  let reject: (reason: unknown) => void = ignore;
  const promise = new Promise<Value>((onValue, onError) => {
    resolve = onValue;
    reject = onError;
  });
  return { promise: ignorable(promise), resolve, reject };
}

/** Whether a value has to be awaited. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** Runs a user's callback, and hands its throw or its rejection to `onError`. */
export function guard<Arg>(callback: (arg: Arg) => unknown, arg: Arg, onError: (error: unknown) => void): void {
  try {
    const outcome = callback(arg);
    if (isThenable(outcome)) outcome.then(undefined, onError);
  } catch (error) {
    onError(error);
  }
}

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
