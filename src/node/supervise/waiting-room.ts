import {
  abortReason,
  checkAmount,
  isPlainData,
  onAbort,
  startTimer,
  TimeoutError,
  throwIfAborted,
  type WaitOptions,
} from '../../base.js';
import type { Peer } from '../../core.js';

interface Waiter {
  readonly send: (peer: Peer) => void;
  readonly reject: (error: unknown) => void;
}

function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (value instanceof Date) return new Date(value);
  if (value instanceof Uint8Array) return Uint8Array.prototype.slice.call(value);
  if (!isPlainData(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value as object).map(([key, member]) => [key, copyOf(member)]));
}

/** Params as they are now, for a message that is sent later. Circular ones are left for the peer to refuse. */
export function snapshot<Value>(params: Value): Value {
  try {
    return copyOf(params) as Value;
  } catch {
    return params;
  }
}

/** What has not been sent yet, in the order in which it was asked for. */
export class WaitingRoom {
  readonly #waiters = new Set<Waiter>();

  /** Runs `send` with the next peer, unless the signal or the timeout comes first. */
  wait<Result>(method: string, options: WaitOptions, send: (peer: Peer) => Result | Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const { signal } = options;
      const timeout = checkAmount('timeout', options.timeout ?? Infinity);
      throwIfAborted(signal ?? undefined);
      const leave = (): void => {
        this.#waiters.delete(waiter);
        stopWatching?.();
        stopTimer();
      };
      const waiter: Waiter = {
        send(peer): void {
          leave();
          resolve(send(peer));
        },
        reject(error): void {
          leave();
          reject(error);
        },
      };
      const stopWatching = signal && onAbort(signal, () => waiter.reject(abortReason(signal)));
      const stopTimer = startTimer(timeout, () =>
        waiter.reject(new TimeoutError(method, timeout, 'a service that is still starting')),
      );
      this.#waiters.add(waiter);
    });
  }

  sendAll(peer: Peer): void {
    for (const waiter of this.#waiters) waiter.send(peer);
  }

  rejectAll(error: unknown): void {
    for (const waiter of this.#waiters) waiter.reject(error);
  }
}
