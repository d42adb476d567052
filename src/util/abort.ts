import { ignore } from './promises.js';

/** An editor's cancellation token, as VS Code and vscode-jsonrpc make them. */
export interface CancellationToken {
  readonly isCancellationRequested: boolean;
  onCancellationRequested(listener: () => void): { dispose(): void };
}

/** Whatever can cancel a call. */
export type CancelSignal = AbortSignal | CancellationToken;

interface Watch {
  readonly listeners: Set<() => void>;
  readonly detach: () => void;
}

// One listener on a signal serves all of its calls, since Node warns of a leak at the eleventh.
const watches = new WeakMap<CancelSignal, Watch>();

function isToken(signal: CancelSignal): signal is CancellationToken {
  return 'onCancellationRequested' in signal;
}

/** Whether a signal has fired. */
export function isAborted(signal: CancelSignal): boolean {
  return isToken(signal) ? signal.isCancellationRequested : signal.aborted;
}

/** An error named `AbortError`, like the one that `AbortController` makes. */
export function abortError(message: string): Error {
  return new DOMException(message, 'AbortError');
}

/** What a call rejects with once its signal has fired. */
export function abortReason(signal: CancelSignal): unknown {
  return isToken(signal) ? abortError('The call was cancelled by its CancellationToken.') : signal.reason;
}

/** Throws the reason of a signal that has fired, or a `TypeError` if it is no signal. */
export function throwIfAborted(signal: CancelSignal | undefined): void {
  if (!signal) return;
  if (typeof signal !== 'object' || !(isToken(signal) || 'aborted' in signal)) {
    throw new TypeError("The signal option must be an AbortSignal (a controller's .signal) or a CancellationToken.");
  }
  if (isAborted(signal)) throw abortReason(signal);
}

/** A controller whose signal any number of handlers may listen to, without Node's warning of a leak. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  globalThis.process?.getBuiltinModule?.('node:events').setMaxListeners(0, controller.signal);
  return controller;
}

function attach(signal: CancelSignal, fire: () => void): () => void {
  if (isToken(signal)) {
    const subscription = signal.onCancellationRequested(fire);
    return () => subscription.dispose();
  }
  signal.addEventListener('abort', fire);
  return () => signal.removeEventListener('abort', fire);
}

function startWatch(signal: CancelSignal): Watch {
  const listeners = new Set<() => void>();
  const detach = attach(signal, () => {
    for (const listener of listeners) listener();
  });
  const watch = { listeners, detach };
  watches.set(signal, watch);
  return watch;
}

/** Calls `listener` when the signal fires. Returns the function that stops listening. */
export function onAbort(signal: CancelSignal, listener: () => void): () => void {
  const { listeners, detach } = watches.get(signal) ?? startWatch(signal);
  listeners.add(listener);
  return () => {
    if (!listeners.delete(listener) || listeners.size > 0) return;
    watches.delete(signal);
    detach();
  };
}

/** Waits for a promise, or rejects as soon as the signal fires. */
export function untilAborted<Value>(promise: Promise<Value>, signal: CancelSignal | undefined): Promise<Value> {
  if (signal === undefined) return promise;
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      stop();
      reject(abortReason(signal));
    };
    const stop = onAbort(signal, abort);
    promise.finally(stop).then(resolve, reject);
    if (isAborted(signal)) abort();
  });
}

/** Aborts a controller when a caller's signal fires, or now if it has. Returns the function that stops this. */
export function forwardAbort(signal: CancelSignal | undefined, controller: AbortController): () => void {
  if (!signal) return ignore;
  const forward = (): void => controller.abort(abortReason(signal));
  if (isAborted(signal)) forward();
  return onAbort(signal, forward);
}
