import type { CloseOptions } from '../peer/lifecycle.js';
import type { Peer } from '../peer/peer.js';
import type { MaybePromise } from '../protocol/api-types.js';
import { Deadline } from '../protocol/deadline.js';
import { type CloseReason, ConnectionClosedError } from '../protocol/errors.js';
import { forwardAbort, untilAborted } from '../util/abort.js';
import { ignore, isThenable } from '../util/promises.js';
import { pause, within } from '../util/timers.js';
import { messageOf } from '../util/values.js';
import type { SuperviseOptions } from './options.js';
import { withMessage } from './request-queue.js';

/** Makes a peer. The signal is aborted when that peer is no longer wanted. */
export type Start<Made = Peer> = (context: { signal: AbortSignal }) => MaybePromise<Made>;

/** What a restarter reports. */
interface RestarterEvents {
  /** A peer exists, and has read nothing yet. */
  created(peer: Peer): void;
  /** `onStart` has finished. If there is no `onReady` to wait for, `isReady` is true. */
  started(peer: Peer, isReady: boolean): void;
  /** `onReady` has finished. */
  ready(): void;
  stopped(error: ConnectionClosedError): void;
  gaveUp(error: ConnectionClosedError): void;
  threw(who: string, error: unknown): void;
}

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

/** Keeps one peer running at a time: starts it, waits for its end, and starts the next. */
export class Restarter {
  readonly #start: Start;
  readonly #options: SuperviseOptions;
  readonly #events: RestarterEvents;
  #controller: AbortController | undefined;
  #running: Promise<void> | undefined;
  #peer: Peer | undefined;
  /** The run of `onStop` for this peer, which several calls of `end` share. */
  #stopping: Promise<unknown> | undefined;

  constructor(start: Start, options: SuperviseOptions, events: RestarterEvents) {
    this.#start = start;
    this.#options = { ...options };
    this.#events = events;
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
    await Promise.all([this.#peer && this.#close(this.#peer, options), this.#running]);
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
        const message = `Gave up ${why}; restart() tries again. The last failure was: ${error.message}`;
        this.#events.gaveUp(withMessage(error, message));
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
      this.#events.threw('shouldRestart', thrown);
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
      this.#peer?.connection.end(error);
    });
    try {
      const made = await this.#create(attempt.signal);
      if (made instanceof ConnectionClosedError) {
        if (!signal.aborted) this.#events.stopped(made);
        return made;
      }
      void this.#prepare(made, attempt.signal, deadline);
      return await this.#awaitEnd(made);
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
      this.#peer = peer;
      this.#events.created(peer);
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
      if (isWanted()) this.#events.started(peer, onReady === undefined);
      if (onReady === undefined) return;
      hook = 'onReady';
      if (isWanted()) await onReady(peer);
      if (isWanted()) this.#events.ready();
    } catch (cause) {
      if (isWanted()) peer.connection.end(asFailure(cause, 'closed', hook));
    }
  }

  async #awaitEnd(peer: Peer): Promise<ConnectionClosedError> {
    const error = await new Promise<ConnectionClosedError>((resolve) => peer.connection.onEnd(resolve));
    this.#events.stopped(error);
    await peer.closed;
    this.#peer = this.#stopping = undefined;
    return error;
  }
}
