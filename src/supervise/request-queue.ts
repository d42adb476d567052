import type { Events } from '../peer/events.js';
import type { Peer } from '../peer/peer.js';
import { Deadline, type Expiry, type WaitOptions } from '../protocol/deadline.js';
import { ConnectionClosedError, ignorableAtEnd } from '../protocol/errors.js';
import { snapshot, snapshotParams } from '../protocol/snapshot.js';
import { isAborted } from '../util/abort.js';
import { type Disposable, disposable } from '../util/emitter.js';
import { captureAsyncContext, release } from '../util/iterables.js';
import { deferred, ignore, rejected } from '../util/promises.js';
import { startTimer } from '../util/timers.js';
import type { Untyped } from '../util/values.js';

/** A call, a notification or a batch on its way to a peer. */
export interface Outgoing<Result = unknown> {
  /** Its name in errors. */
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

/** A request in the queue. Each of its methods takes it out. */
interface Waiter {
  readonly outgoing: Outgoing;
  send(peer: Peer): void;
  reject(error: unknown): void;
}

/** What may be sent to the current peer: nothing, only notifications (once it has started), or everything. */
type Stage = 'unavailable' | 'started' | 'ready';

/**
 * How long a retry waits for the next peer after a `Closing` answer, in ms. The peer may be a gateway that only passed
 * the answer on and will never close, so the retry then goes to the same peer.
 */
const CLOSING_MS = 10_000;

/** A copy of a closing error with another message. It keeps the reason, and a child's exit code and stderr. */
export function withMessage(error: ConnectionClosedError, message: string): ConnectionClosedError {
  return Object.assign(new ConnectionClosedError(error.reason, message, { cause: error }), error);
}

/** Hands requests to the peer that is running, and keeps them in order while no peer can take them. */
export class RequestQueue {
  /** Why nothing is being started: the supervisor gave up, or was closed. */
  endedBy: ConnectionClosedError | undefined;
  /** The peer that is starting or running. */
  peer: Peer | undefined;
  readonly #defaults: WaitOptions;
  readonly #events: Events;
  readonly #waiters = new Set<Waiter>();
  /** The outcomes of the requests that wait here or are in the interceptors, for a drain. */
  readonly #tracked = new Set<Promise<unknown>>();
  readonly #endListeners = new Set<(error: ConnectionClosedError) => void>();
  #stage: Stage = 'unavailable';
  #stoppedBy: ConnectionClosedError | undefined;

  constructor({ timeout, deadline }: WaitOptions, events: Events) {
    this.#defaults = { timeout, deadline };
    this.#events = events;
  }

  get stage(): Stage {
    return this.#stage;
  }

  /** Why the last peer stopped or is stopping, until the next has started. */
  get stoppedBy(): ConnectionClosedError | undefined {
    return this.#stoppedBy ?? this.peer?.connection.error;
  }

  send<Result>(outgoing: Outgoing<Result>): Promise<Result> {
    const signal = outgoing.options?.signal;
    // No peer will see this request, so its uploads are closed here.
    if (this.endedBy || (signal && isAborted(signal))) snapshot(outgoing.params, release);
    if (this.endedBy) return rejected(this.endedBy);
    const refusal = this.#refusalOf(outgoing);
    if (refusal) return Promise.reject(refusal);
    const peer = this.#peerFor(outgoing);
    if (peer && peer !== outgoing.refusedBy) return outgoing.send(peer, outgoing.params, this.#optionsOf(outgoing));
    return ignorableAtEnd(this.#wait(outgoing));
  }

  /** The peer has reached this stage, so what waited for it is sent. */
  advance(stage: Stage): void {
    this.#stage = stage;
    this.#stoppedBy = undefined;
    for (const waiter of this.#waiters) this.#offer(waiter);
  }

  /** The peer has ended, or is about to be ended. */
  stop(error: ConnectionClosedError): void {
    this.#stage = 'unavailable';
    this.#stoppedBy = error;
    // A notification that still waits was meant for this peer. The next one would get it on top of newer state.
    for (const waiter of this.#waiters) {
      const refusal = this.#refusalOf(waiter.outgoing);
      if (refusal) waiter.reject(refusal);
    }
  }

  /** Notes a request that is in the interceptors, until it has settled. */
  track(outcome: Promise<unknown>): void {
    const forget = (): boolean => this.#tracked.delete(outcome);
    this.#tracked.add(outcome);
    outcome.then(forget, forget);
  }

  /** Resolves once the requests tracked so far have settled. There is no promise if there are none. */
  drained(): Promise<unknown> | undefined {
    return this.#tracked.size > 0 ? Promise.allSettled(this.#tracked) : undefined;
  }

  /** No peer will come. */
  end(error: ConnectionClosedError): void {
    this.endedBy = error;
    for (const waiter of this.#waiters) waiter.reject(error);
    for (const listener of this.#endListeners) listener(error);
  }

  /** Calls the listener when no peer will come, or at once if that is so already. */
  onEnd(listener: (error: ConnectionClosedError) => void): Disposable {
    if (this.endedBy) listener(this.endedBy);
    else this.#endListeners.add(listener);
    return disposable(() => this.#endListeners.delete(listener));
  }

  /** A peer rejects its calls before it reports its end, so a call made in a `catch` must look at the peer itself. */
  #peerFor({ hasCall }: Outgoing): Peer | undefined {
    const isAllowed = this.#stage === 'ready' || (this.#stage === 'started' && !hasCall);
    return isAllowed && !this.peer?.connection.error ? this.peer : undefined;
  }

  #offer(waiter: Waiter): void {
    const peer = this.#peerFor(waiter.outgoing);
    if (peer) waiter.send(peer);
  }

  #optionsOf({ options, hasCall }: Outgoing): WaitOptions | undefined {
    const { timeout, deadline } = this.#defaults;
    if (!hasCall || (timeout ?? deadline) === undefined) return options;
    return { ...options, timeout: options?.timeout ?? timeout, deadline: options?.deadline ?? deadline };
  }

  /**
   * A notification cannot wait for the next peer, since it would corrupt the state that `onStart` rebuilds.
   * Most senders ignore its promise, so the refusal is a warning too.
   */
  #refusalOf({ notification }: Outgoing): ConnectionClosedError | undefined {
    const stop = this.stoppedBy;
    if (notification === undefined || stop === undefined) return undefined;
    const what = `The notification "${notification}" was not sent, since the service is starting again.`;
    const error = withMessage(stop, `${what} Rebuild its state in onStart. It stopped with: ${stop.message}`);
    this.#events.warn({ kind: 'invalid', message: error.message, cause: error });
    return error;
  }

  async #wait<Result>(outgoing: Outgoing<Result>): Promise<Result> {
    const options = { ...this.#optionsOf(outgoing) };
    const deadline = new Deadline(options, (expiry) => waiter.reject(this.#expiryError(outgoing, expiry)));
    const stopRetry = outgoing.refusedBy ? startTimer(CLOSING_MS, () => this.#offer(waiter)) : ignore;
    const since = performance.now();
    const streams: AsyncIterable<unknown>[] = [];
    const params = snapshotParams(outgoing.params, (stream) => streams.push(stream));
    // The peer's interceptors and `onProgress` must see the caller's `AsyncLocalStorage`.
    const inCallersContext = captureAsyncContext();

    const { promise, resolve, reject } = deferred<Promise<Result>>();
    const leaveQueue = (): void => {
      deadline.stop();
      stopRetry();
      this.#waiters.delete(waiter);
      this.#tracked.delete(promise);
    };
    const waiter: Waiter = {
      outgoing,
      send(peer): void {
        leaveQueue();
        const waited = performance.now() - since;
        // The wait counts against a deadline and against the supervisor's timeout. A call's own timeout starts again.
        const hasOurTimeout = options.timeout !== undefined && outgoing.options?.timeout === undefined;
        const spent = { timeout: hasOurTimeout ? waited : 0, deadline: options.deadline === undefined ? 0 : waited };
        resolve(inCallersContext(() => outgoing.send(peer, params, { ...options, spent })));
      },
      reject(error): void {
        leaveQueue();
        for (const stream of streams) release(stream);
        reject(error);
      },
    };
    this.#waiters.add(waiter);
    this.#tracked.add(promise);
    return promise;
  }

  #expiryError({ name }: Outgoing, expiry: Expiry): unknown {
    const why = this.#stoppedBy ? ` It stopped with: ${this.#stoppedBy.message}` : '';
    return expiry.error(name, 'a service that is still starting', (raise) => raise + why);
  }
}
