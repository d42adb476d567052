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

/** A promise that knows whether it is used. `await` calls `then` on a subclass, though not on a plain promise. */
class WatchedPromise<Value> extends Promise<Value> {
  isUsed = false;

  // biome-ignore lint/suspicious/noThenProperty: this is a promise
  override then<Next = Value, Caught = never>(
    onValue?: ((value: Value) => Next | PromiseLike<Next>) | null,
    onError?: ((reason: unknown) => Caught | PromiseLike<Caught>) | null,
  ): Promise<Next | Caught> {
    this.isUsed = true;
    return super.then(onValue, onError);
  }
}

/** An ignorable promise that settles as the given one does. If it is ignored and rejects, `report` gets the reason. */
export function onIgnoredRejection<Value>(promise: Promise<Value>, report: (reason: unknown) => void): Promise<Value> {
  const watched = new WatchedPromise<Value>((resolve) => resolve(promise));
  watched.catch((reason) => watched.isUsed || report(reason));
  // The `catch` above does not count.
  watched.isUsed = false;
  return watched;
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

/** The result of a function, or `undefined` if it throws. */
export function attempt<Result>(run: () => Result): Result | undefined {
  try {
    return run();
  } catch {
    return undefined;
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
