import {
  type CloseReason,
  ConnectionClosedError,
  guard,
  ignore,
  isThenable,
  type MaybePromise,
  messageOf,
  pause,
  untilAborted,
  within,
} from '../../base.js';
import type { Peer } from '../../core.js';
import type { RestartPolicy } from './restart-policy.js';

/** Makes a peer. The signal is aborted when that peer is no longer wanted. */
export type Start<Made = Peer> = (context: { signal: AbortSignal }) => MaybePromise<Made>;

/** What a keeper reports, and the hook that it awaits. */
interface KeeperEvents {
  /** A peer exists, and has read nothing yet. */
  created(peer: Peer): void;
  onStart(peer: Peer): unknown;
  started(peer: Peer): void;
  stopped(error: ConnectionClosedError): void;
  gaveUp(error: ConnectionClosedError): void;
}

/** How long a start that is no longer wanted is waited for, in ms. If it takes longer, its peer is closed later. */
const ABANDON_MS = 2000;

/** Another message for the end of a connection. It keeps the reason, and what is known of a child. */
export function withMessage(error: ConnectionClosedError, message: string): ConnectionClosedError {
  return Object.assign(new ConnectionClosedError(error.reason, message, { cause: error }), error);
}

function asFailure(cause: unknown, reason: CloseReason, who: string): ConnectionClosedError {
  return new ConnectionClosedError(reason, `${who} failed: ${messageOf(cause)}`, { cause });
}

function checkPeer(peer: Peer): Peer {
  if (peer?.connection !== undefined) return peer;
  throw new TypeError('The function given to supervise must return a Peer, or a promise of one.');
}

/** Closes the peer of a start that is no longer wanted, whenever it comes. */
async function abandon(making: MaybePromise<Peer> | undefined): Promise<undefined> {
  const closed = Promise.resolve(making).then((peer) => peer?.close(), ignore);
  await within(ABANDON_MS, closed);
}

/** Keeps one peer running at a time: starts it, waits for its end, and starts the next. */
export class Keeper {
  readonly #start: Start;
  readonly #policy: RestartPolicy;
  readonly #events: KeeperEvents;
  #controller: AbortController | undefined;
  #running: Promise<void> | undefined;
  #peer: Peer | undefined;

  constructor(start: Start, policy: RestartPolicy, events: KeeperEvents) {
    this.#start = start;
    this.#policy = policy;
    this.#events = events;
  }

  /** Starts afresh, once the peer before has gone, since the two may need the same port or lock. */
  begin(): void {
    const before = this.#running && this.end(0);
    this.#controller = new AbortController();
    const { signal } = this.#controller;
    const run = (): Promise<void> => this.#run(signal);
    this.#running = before ? before.then(run) : run();
  }

  /** Closes the peer, and starts no other. */
  async end(drain: number): Promise<void> {
    this.#controller?.abort();
    await Promise.all([this.#peer?.close({ drain }), this.#running]);
  }

  async #run(signal: AbortSignal): Promise<void> {
    this.#policy.reset();
    while (!signal.aborted) {
      const error = await this.#runOnce(signal);
      if (signal.aborted || error === undefined) return;
      const delay = this.#policy.failed(Date.now());
      if (delay === undefined) {
        const what = `Gave up after ${this.#policy.failures} failures; restart() tries again.`;
        this.#events.gaveUp(withMessage(error, `${what} The last was: ${error.message}`));
        return;
      }
      await pause(delay, signal).catch(ignore);
    }
  }

  /** One peer's life. Resolves with why it ended, once it has gone. */
  async #runOnce(signal: AbortSignal): Promise<ConnectionClosedError | undefined> {
    const made = await this.#create(signal);
    if (made === undefined) return undefined;
    if (made instanceof ConnectionClosedError) {
      this.#events.stopped(made);
      return made;
    }
    const { connection } = made;
    const prepare = async (peer: Peer): Promise<void> => {
      await this.#events.onStart(peer);
      if (!connection.error && !signal.aborted) this.#events.started(peer);
    };
    if (!connection.error) guard(prepare, made, (cause) => connection.end(asFailure(cause, 'closed', 'onStart')));
    const failed = new Promise<ConnectionClosedError>((resolve) => made.on('failed', resolve));
    // 'failed' comes first, except from a peer that had already ended when it was handed over.
    const error = await Promise.race([failed, made.closed]);
    this.#events.stopped(error);
    await made.closed;
    this.#peer = undefined;
    return error;
  }

  async #create(signal: AbortSignal): Promise<Peer | ConnectionClosedError | undefined> {
    let making: MaybePromise<Peer> | undefined;
    try {
      making = this.#start({ signal });
      const peer = checkPeer(isThenable(making) ? await untilAborted(Promise.resolve(making), signal) : making);
      signal.throwIfAborted();
      this.#peer = peer;
      this.#events.created(peer);
      return peer;
    } catch (cause) {
      if (signal.aborted) return abandon(making);
      return cause instanceof ConnectionClosedError ? cause : asFailure(cause, 'spawn', 'Starting');
    }
  }
}
