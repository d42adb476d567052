import type { CloseOptions } from '../peer/lifecycle.js';
import type { Peer } from '../peer/peer.js';
import type { MaybePromise } from '../protocol/api-types.js';
import { Deadline } from '../protocol/deadline.js';
import { type CloseReason, ConnectionClosedError } from '../protocol/errors.js';
import { forwardAbort, untilAborted } from '../util/abort.js';
import { ignore, isThenable } from '../util/promises.js';
import { pause, within } from '../util/timers.js';
import { messageOf } from '../util/values.js';
import type { LastingHandlers } from './lasting-handlers.js';
import type { SuperviseOptions } from './options.js';
import { type RequestQueue, withMessage } from './request-queue.js';

/** Makes a peer. The signal is aborted when that peer is no longer wanted. */
export type Start<Made = Peer> = (context: { signal: AbortSignal }) => MaybePromise<Made>;

/** How long a start that is no longer wanted is waited for, in ms. If it takes longer, its peer is closed later. */
const ABANDON_MS = 2000;

/** Each delay is cut by up to this share, so that the clients of one server do not all come back at once. */
const JITTER = 0.25;

/** The ms to wait before the next start, after this many recent failures. */
function delayAfter(failures: number, { minDelay = 200, maxDelay }: SuperviseOptions): number {
  const delay = Math.min(minDelay * 2 ** Math.min(failures - 1, 31), maxDelay ?? Math.max(minDelay, 10_000));
  return delay * (1 - JITTER * Math.random());
}

/** The throw of a user's function, as the end of a connection. */
function asFailure(cause: unknown, reason: CloseReason, who: string): ConnectionClosedError {
  return new ConnectionClosedError(reason, `${who} failed: ${messageOf(cause)}`, { cause });
}

function checkPeer(peer: Peer): Peer {
  if (peer?.connection !== undefined) return peer;
  throw new TypeError('The function given to supervise must return a Peer, or a promise of one.');
}

/** Closes the peer of a start that is no longer wanted, whenever it comes. */
async function abandon(making: MaybePromise<Peer> | undefined): Promise<void> {
  const closed = Promise.resolve(making).then((peer) => peer?.close(), ignore);
  await within(ABANDON_MS, closed);
}

/** Keeps one peer running for a queue: starts it, waits for its end, and starts the next. */
export class Restarter {
  readonly #start: Start;
  readonly #options: SuperviseOptions;
  readonly #queue: RequestQueue;
  readonly #handlers: LastingHandlers;
  #controller: AbortController | undefined;
  #running: Promise<void> | undefined;
  /** The run of `onStop` for this peer, which several calls of `end` share. */
  #stopping: Promise<unknown> | undefined;

  constructor(start: Start, options: SuperviseOptions, queue: RequestQueue, handlers: LastingHandlers) {
    this.#start = start;
    this.#options = { ...options };
    this.#queue = queue;
    this.#handlers = handlers;
  }

  /** Starts afresh, once the peer before has gone, since the two may need the same port or lock. */
  begin(): void {
    const before = this.#running && this.end({});
    this.#controller = new AbortController();
    const { signal } = this.#controller;
    const run = (): Promise<void> => this.#run(signal);
    this.#running = before ? before.then(run) : run();
  }

  /** Closes the peer, and starts no other. */
  async end(options: CloseOptions): Promise<void> {
    this.#controller?.abort();
    const { peer } = this.#queue;
    await Promise.all([peer && this.#close(peer, options), this.#running]);
  }

  /** Calls in flight finish first, since a server that has been told to shut down would not answer them. */
  async #close(peer: Peer, options: CloseOptions): Promise<void> {
    const { onStop } = this.#options;
    if (onStop === undefined) return peer.close(options);
    const { connection } = peer;
    await connection.drain(options);
    if (!connection.error) {
      const stop = async (): Promise<unknown> => onStop(peer);
      const report = (error: unknown): unknown => error === connection.error || connection.reportThrow('onStop', error);
      this.#stopping ??= within(connection.settings.grace, Promise.race([stop().catch(report), peer.closed]));
      await this.#stopping;
    }
    await peer.close({ refuseNew: options.refuseNew });
  }

  async #run(signal: AbortSignal): Promise<void> {
    const { maxFailures = 5, failureWindow = 180_000 } = this.#options;
    let failedAt: number[] = [];
    while (!signal.aborted) {
      const error = await this.#runOnce(signal);
      if (signal.aborted) return;
      const now = Date.now();
      failedAt = [...failedAt.filter((time) => now - time < failureWindow), now];
      const isRefused = this.#refusesRestart(error);
      if (signal.aborted) return;
      if (isRefused || failedAt.length >= maxFailures) {
        const failures = failedAt.length === 1 ? '1 failure' : `${failedAt.length} failures`;
        const why = isRefused ? 'since shouldRestart returned false' : `after ${failures}`;
        const gaveUp = withMessage(
          error,
          `Gave up ${why}; restart() tries again. The last failure was: ${error.message}`,
        );
        this.#queue.end(gaveUp);
        this.#handlers.own.emit('failed', gaveUp);
        return;
      }
      await pause(delayAfter(failedAt.length, this.#options), signal).catch(ignore);
    }
  }

  #refusesRestart(error: ConnectionClosedError): boolean {
    const { shouldRestart } = this.#options;
    try {
      return shouldRestart?.(error) === false;
    } catch (thrown) {
      this.#handlers.events.threw('shouldRestart', thrown);
      return false;
    }
  }

  /** One peer's life. Resolves with why it ended, once it has gone. */
  async #runOnce(signal: AbortSignal): Promise<ConnectionClosedError> {
    const attempt = new AbortController();
    const stopForwarding = forwardAbort(signal, attempt);
    const { startTimeout } = this.#options;
    const deadline = new Deadline({ timeout: startTimeout }, (expiry) => {
      const message = `Starting took longer than startTimeout, which is ${startTimeout} ms. Raise it if that is expected.`;
      const error = new ConnectionClosedError('io', message, {
        cause: expiry.error('start', 'the service', () => message),
      });
      attempt.abort(error);
      this.#queue.peer?.connection.end(error);
    });
    try {
      const made = await this.#create(attempt.signal);
      if (made instanceof ConnectionClosedError) {
        if (!signal.aborted) this.#onStopped(made);
        return made;
      }
      void this.#prepare(made, attempt.signal, deadline);
      const error = await new Promise<ConnectionClosedError>((resolve) => made.connection.onEnd(resolve));
      this.#onStopped(error);
      await made.closed;
      return error;
    } finally {
      deadline.stop();
      stopForwarding();
    }
  }

  async #create(signal: AbortSignal): Promise<Peer | ConnectionClosedError> {
    let making: MaybePromise<Peer> | undefined;
    try {
      making = this.#start({ signal });
      const peer = checkPeer(isThenable(making) ? await untilAborted(Promise.resolve(making), signal) : making);
      signal.throwIfAborted();
      this.#queue.peer = peer;
      this.#handlers.moveTo(peer);
      return peer;
    } catch (cause) {
      if (signal.aborted) await abandon(making);
      return cause instanceof ConnectionClosedError ? cause : asFailure(cause, 'spawn', 'Starting');
    }
  }

  /** Runs `onStart` and then `onReady`, for as long as the peer lives and is wanted. */
  async #prepare(peer: Peer, signal: AbortSignal, startDeadline: Deadline): Promise<void> {
    const { onStart, onReady } = this.#options;
    const isWanted = (): boolean => !peer.connection.error && !signal.aborted;
    let hook = 'onStart';
    try {
      if (isWanted()) await onStart?.(peer);
      startDeadline.stop();
      if (!isWanted()) return;
      peer.listen();
      this.#queue.advance(onReady ? 'started' : 'ready');
      this.#handlers.own.emit('started', peer);
      if (onReady === undefined) return;
      hook = 'onReady';
      if (isWanted()) await onReady(peer);
      if (isWanted()) this.#queue.advance('ready');
    } catch (cause) {
      if (isWanted()) peer.connection.end(asFailure(cause, 'closed', hook));
    }
  }

  #onStopped(error: ConnectionClosedError): void {
    this.#queue.peer = this.#stopping = undefined;
    this.#queue.stop(error);
    this.#handlers.own.emit('stopped', error);
  }
}
