import { Deadline } from '../protocol/deadline.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import { type MethodType, nameOf, unwrapParams } from '../protocol/params.js';
import type { CancelSignal } from '../util/abort.js';
import type { Disposable } from '../util/emitter.js';
import { deferred } from '../util/promises.js';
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
  const name = nameOf(method);
  const { promise, resolve, reject } = deferred<unknown>();
  const deadline = new Deadline({ signal, timeout }, (expiry) => {
    const error = expiry.error(name);
    const message = `No notification "${name}" that matches came from ${source.name ?? 'the other side'} within ${timeout} ms.`;
    reject(expiry.cause === 'signal' ? error : Object.assign(error as Error, { message }));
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
    return await promise;
  } finally {
    deadline.stop();
    onEnd.dispose();
    onNotification.dispose();
  }
}
