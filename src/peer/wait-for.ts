import { type ConnectionClosedError, TimeoutError } from '../protocol/errors.js';
import { type MethodType, nameOf, unwrapParams } from '../protocol/method-type.js';
import { type CancelSignal, throwIfAborted, untilAborted } from '../util/abort.js';
import type { Disposable } from '../util/disposable.js';
import { checkAmount } from '../util/options.js';
import { deferred } from '../util/promises.js';
import { startPatientTimer } from '../util/timers.js';
import type { Untyped } from '../util/values.js';
import type { NotificationEvent } from './events.js';

/** Options of `waitFor`. */
export interface WaitForOptions {
  /** Rejects with the signal's reason. */
  signal?: CancelSignal | undefined;
  /** Rejects with a `TimeoutError` after this many ms. Default none. */
  timeout?: number | undefined;
}

/** A peer or a supervisor, as far as waiting for a notification needs it. */
interface NotificationSource {
  readonly name: string | undefined;
  on(event: `notification::${string}`, listener: (event: NotificationEvent) => void): Disposable;
  /** Calls the listener when no more notifications can come, or at once if that is so already. */
  onEnd(listener: (error: ConnectionClosedError) => void): Disposable;
}

/** Resolves with the params of the next notification of a method that `predicate` accepts. */
export async function waitForNotification(
  source: NotificationSource,
  method: string | MethodType,
  predicate: (params: Untyped) => unknown = () => true,
  { signal, timeout = Infinity }: WaitForOptions = {},
): Promise<unknown> {
  if (typeof predicate !== 'function')
    throw new TypeError('waitFor takes a method, then a predicate or undefined, then options.');
  throwIfAborted(signal);
  const name = nameOf(method);
  const { promise, resolve, reject } = deferred<unknown>();
  const stopTimer = startPatientTimer(checkAmount('timeout', timeout), () => {
    const error = new TimeoutError(name, timeout);
    error.message = `No notification "${name}" that matches came from ${source.name ?? 'the other side'} within ${timeout} ms.`;
    reject(error);
  });
  const onEnd = source.onEnd(reject);
  const onNotification = source.on(`notification::${name}`, (event) => {
    try {
      const params = typeof method === 'string' ? event.params : unwrapParams(method, event.params);
      if (!predicate(params)) return;
      resolve(params);
    } catch (error) {
      reject(error);
    }
    onNotification.dispose();
  });
  try {
    return await untilAborted(promise, signal ?? undefined);
  } finally {
    stopTimer();
    onEnd.dispose();
    onNotification.dispose();
  }
}
