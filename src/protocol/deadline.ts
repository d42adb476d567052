import { abortReason, type CancelSignal, onAbort, throwIfAborted } from '../util/abort.js';
import { checkAmount } from '../util/options.js';
import { ignore } from '../util/promises.js';
import { startReadTimer } from '../util/timers.js';
import { adviceToRaise, TimeoutError } from './errors.js';

/** What bounds a wait for the other side. These are the options of a batch, and the defaults that `with` sets. */
export interface WaitOptions {
  /** Rejects with the signal's reason, and tells the other side. */
  signal?: CancelSignal | undefined;
  /** Rejects with a `TimeoutError` after this many ms without an answer or progress, and tells the other side. */
  timeout?: number | undefined;
  /** Like `timeout`, but for the whole call or stream: progress does not extend it. */
  deadline?: number | undefined;
  /** @internal How many ms of the timeout and of the deadline were used up while a supervisor waited for a peer. */
  spent?: { timeout: number; deadline: number } | undefined;
}

/** Why a wait was given up. */
export interface Expiry {
  readonly cause: 'signal' | 'timeout' | 'deadline';
  /**
   * The signal's reason, or else a `TimeoutError` which says that `from` has not answered `method`.
   * `advise` gets the usual advice, to raise the option, and may return a better one.
   */
  error(method: string, from?: string, advise?: (raise: string) => string | undefined): unknown;
}

/** Watches the signal, the timeout and the deadline of one wait, and reports each that fires until it is stopped. */
export class Deadline {
  readonly #onExpiry: (expiry: Expiry) => void;
  readonly #timeout: number;
  readonly #stopWatching: () => void;
  readonly #stopDeadline: () => void;
  #stopTimeout: () => void;

  /** Throws the reason of a signal that has already fired, and a `TypeError` on an option that is not valid. */
  constructor(options: WaitOptions, onExpiry: (expiry: Expiry) => void, defaults?: WaitOptions) {
    const { signal, spent } = options;
    const deadline = checkAmount('deadline', options.deadline ?? defaults?.deadline ?? Infinity);
    this.#timeout = checkAmount('timeout', options.timeout ?? defaults?.timeout ?? Infinity);
    this.#onExpiry = onExpiry;
    throwIfAborted(signal);
    const abort = (): void => onExpiry({ cause: 'signal', error: () => signal && abortReason(signal) });
    this.#stopWatching = signal ? onAbort(signal, abort) : ignore;
    this.#stopDeadline = this.#startTimer('deadline', deadline, spent?.deadline);
    this.#stopTimeout = this.#startTimer('timeout', this.#timeout, spent?.timeout);
  }

  /** Starts the timeout again, since the other side has reported progress. */
  extend(): void {
    this.#stopTimeout();
    this.#stopTimeout = this.#startTimer('timeout', this.#timeout);
  }

  stop(): void {
    this.#stopWatching();
    this.#stopDeadline();
    this.#stopTimeout();
  }

  #startTimer(cause: 'timeout' | 'deadline', ms: number, spent = 0): () => void {
    if (ms === Infinity) return ignore;
    const error: Expiry['error'] = (method, from, advise) =>
      new TimeoutError(method, ms, from, advise?.(adviceToRaise(cause)) ?? adviceToRaise(cause));
    return startReadTimer(Math.max(ms - spent, 0), () => this.#onExpiry({ cause, error }));
  }
}

/** Starts some work and settles as it does, unless the wait expires first. It then rejects with what `giveUp` returns. */
export async function beforeDeadline<Value>(
  options: WaitOptions,
  start: () => Promise<Value>,
  giveUp: (expiry: Expiry) => unknown,
): Promise<Value> {
  let deadline: Deadline | undefined;
  try {
    return await new Promise<Value>((resolve, reject) => {
      deadline = new Deadline(options, (expiry) => reject(giveUp(expiry)));
      start().then(resolve, reject);
    });
  } finally {
    deadline?.stop();
  }
}
