import type { Peer } from '../peer/peer.js';
import type { WaitOptions } from '../protocol/client.js';
import { adviceToRaise, type ConnectionClosedError, ignorableAtEnd, TimeoutError } from '../protocol/errors.js';
import type { Warning } from '../protocol/warning.js';
import { abortReason, onAbort, throwIfAborted } from '../util/abort.js';
import { checkAmount } from '../util/options.js';
import { deferred, rejected } from '../util/promises.js';
import { startTimer } from '../util/timers.js';
import type { Untyped } from '../util/values.js';
import { withMessage } from './failures.js';
import { snapshot } from './snapshot.js';

/** A call, a notification or a batch on its way to a peer. */
export interface Outgoing<Result = unknown> {
  /** What errors call it. */
  readonly name: string;
  readonly params?: unknown;
  readonly options: WaitOptions | undefined;
  /** Whether it is or holds a call. */
  readonly hasCall: boolean;
  /** The method of the notification that it is or holds. */
  readonly notification?: string | undefined;
  /** The peer that has answered an earlier try with `Closing`. */
  readonly refusedBy?: Peer | undefined;
  send(peer: Peer, params: Untyped, options: WaitOptions | undefined): Promise<Result>;
}

interface Waiter {
  readonly outgoing: Outgoing;
  send(peer: Peer): void;
  reject(error: unknown): void;
  release(): void;
}

/** How far a peer is: it takes nothing yet or any more, notifications alone, or calls too. */
type Stage = 'unavailable' | 'started' | 'ready';

/** How long a retry waits for a peer that said `Closing` to go, in ms. A gateway may pass that on, and never go. */
const CLOSING_MS = 10_000;

/** Hands requests to the peer that is running, and keeps them in order while there is none that takes them. */
export class RequestQueue {
  /** Why nothing is being started: the supervisor gave up, or was closed. */
  endedBy: ConnectionClosedError | undefined;
  /** The peer that is starting or running. */
  peer: Peer | undefined;
  readonly #defaults: WaitOptions;
  readonly #warn: (warning: Warning) => void;
  /** Each waiter has the functions that stop its timers and its watch on a signal. */
  readonly #waiters = new Map<Waiter, (() => void)[]>();
  #stage: Stage = 'unavailable';
  /** Why the last peer stopped, until the next has started. */
  #stoppedBy: ConnectionClosedError | undefined;

  constructor({ timeout, deadline }: WaitOptions, warn: (warning: Warning) => void) {
    this.#defaults = { timeout, deadline };
    this.#warn = warn;
  }

  get stage(): Stage {
    return this.#stage;
  }

  send<Result>(outgoing: Outgoing<Result>): Promise<Result> {
    if (this.endedBy) return rejected(this.endedBy);
    const refusal = this.#refusalOf(outgoing);
    if (refusal) return Promise.reject(refusal);
    const peer = this.#peerFor(outgoing);
    if (peer && peer !== outgoing.refusedBy) return outgoing.send(peer, outgoing.params, this.#optionsOf(outgoing));
    return ignorableAtEnd(this.#wait(outgoing));
  }

  /** The peer has come this far, so what waited for that is sent. */
  advance(stage: Stage): void {
    this.#stage = stage;
    this.#stoppedBy = undefined;
    for (const waiter of this.#waiters.keys()) this.#offer(waiter);
  }

  /** The peer has ended, or is about to be ended. */
  stop(error: ConnectionClosedError): void {
    const hadStarted = this.#stage !== 'unavailable';
    this.#stage = 'unavailable';
    this.#stoppedBy = error;
    // A batch that waited for `onReady` may hold a notification, which was meant for the state of this peer.
    for (const waiter of hadStarted ? this.#waiters.keys() : []) {
      const refusal = this.#refusalOf(waiter.outgoing);
      if (refusal) this.#reject(waiter, refusal);
    }
  }

  /** No peer will come. */
  end(error: ConnectionClosedError): void {
    this.endedBy = error;
    for (const waiter of this.#waiters.keys()) this.#reject(waiter, error);
  }

  /** A peer knows that it is ending before it says so, and code that a rejected call wakes runs in between. */
  #peerFor({ hasCall }: Outgoing): Peer | undefined {
    const takesIt = this.#stage === 'ready' || (this.#stage === 'started' && !hasCall);
    return takesIt && !this.peer?.connection.error ? this.peer : undefined;
  }

  #offer(waiter: Waiter): void {
    const peer = this.#peerFor(waiter.outgoing);
    if (peer === undefined) return;
    this.#remove(waiter);
    waiter.send(peer);
  }

  #optionsOf({ options, hasCall }: Outgoing): WaitOptions | undefined {
    const { timeout, deadline } = this.#defaults;
    if (!hasCall || (timeout ?? deadline) === undefined) return options;
    return { ...options, timeout: options?.timeout ?? timeout, deadline: options?.deadline ?? deadline };
  }

  /** A notification cannot wait for the next peer, whose state `onStart` rebuilds. Most senders ignore its promise. */
  #refusalOf({ notification }: Outgoing): ConnectionClosedError | undefined {
    const stop = this.#stoppedBy ?? this.peer?.connection.error;
    if (notification === undefined || stop === undefined) return undefined;
    const what = `The notification "${notification}" was not sent, since the service is starting again.`;
    const error = withMessage(stop, `${what} Rebuild its state in onStart. It stopped with: ${stop.message}`);
    this.#warn({ kind: 'invalid', message: error.message, cause: error });
    return error;
  }

  async #wait<Result>(outgoing: Outgoing<Result>): Promise<Result> {
    const options = { ...this.#optionsOf(outgoing) };
    const { signal } = options;
    const timeout = checkAmount('timeout', options.timeout ?? Infinity);
    const deadline = checkAmount('deadline', options.deadline ?? Infinity);
    throwIfAborted(signal ?? undefined);
    const { promise, resolve, reject } = deferred<Promise<Result>>();
    const { params, release } = snapshot(outgoing.params);
    const since = performance.now();

    const send = (peer: Peer): void => {
      const waited = performance.now() - since;
      // The wait counts against a deadline and against our timeout. A call's own timeout starts again.
      const hasOurTimeout = timeout !== Infinity && outgoing.options?.timeout === undefined;
      const spent = { timeout: hasOurTimeout ? waited : 0, deadline: deadline === Infinity ? 0 : waited };
      resolve(outgoing.send(peer, params, { ...options, spent }));
    };
    // `send` is bound, so that the peer's interceptors and `onProgress` see the caller's `AsyncLocalStorage`.
    const waiter = {
      outgoing,
      send: process.getBuiltinModule('node:async_hooks').AsyncResource.bind(send),
      reject,
      release,
    };
    const expire = (option: 'timeout' | 'deadline', ms: number): (() => void) =>
      startTimer(ms, () => this.#reject(waiter, this.#timeoutError(outgoing.name, option, ms)));
    const stops = [expire('timeout', timeout), expire('deadline', deadline)];
    if (signal) stops.push(onAbort(signal, () => this.#reject(waiter, abortReason(signal))));
    if (outgoing.refusedBy) stops.push(startTimer(CLOSING_MS, () => this.#offer(waiter)));
    this.#waiters.set(waiter, stops);
    return promise;
  }

  #remove(waiter: Waiter): void {
    for (const stop of this.#waiters.get(waiter) ?? []) stop();
    this.#waiters.delete(waiter);
  }

  #reject(waiter: Waiter, error: unknown): void {
    this.#remove(waiter);
    waiter.release();
    waiter.reject(error);
  }

  #timeoutError(method: string, option: 'timeout' | 'deadline', ms: number): TimeoutError {
    const why = this.#stoppedBy ? ` It stopped with: ${this.#stoppedBy.message}` : '';
    return new TimeoutError(method, ms, 'a service that is still starting', adviceToRaise(option) + why);
  }
}
