import type { PeerEvents } from '../peer/events.js';
import type { CloseOptions } from '../peer/lifecycle.js';
import type { Peer } from '../peer/peer.js';
import { waitForNotification } from '../peer/wait-for.js';
import type { NotifierOf, RemoteOf } from '../protocol/api-types.js';
import type { Client, PeerClient } from '../protocol/client.js';
import type { WaitOptions } from '../protocol/deadline.js';
import { ConnectionClosedError, ignorableAtEnd } from '../protocol/errors.js';
import { Face } from '../protocol/remote.js';
import { snapshotParams } from '../protocol/snapshot.js';
import { Handlers } from '../router/handlers.js';
import type { Disposable } from '../util/emitter.js';
import { leavable } from '../util/iterables.js';
import { checkAmount } from '../util/options.js';
import { ignorable, rejected } from '../util/promises.js';
import { within } from '../util/timers.js';
import type { Untyped } from '../util/values.js';
import { LastingHandlers } from './lasting-handlers.js';
import { checkSuperviseOptions, type SuperviseOptions } from './options.js';
import { RequestQueue } from './request-queue.js';
import { Restarter, type Start } from './restarter.js';
import { readStream, sendersTo } from './senders.js';

/** A supervisor's events, and what their listeners get: its own three, and those of whichever peer is running. */
export interface SupervisorEvents<Remote = Untyped, Made = Peer> extends PeerEvents<Remote> {
  /** `onStart` has finished. */
  started: Made;
  /** A peer has ended, or a start has failed. */
  stopped: ConnectionClosedError;
  /** The supervisor has given up. */
  failed: ConnectionClosedError;
}

/** What a supervisor is doing. It is `'ready'` from the end of each `onStart`, and `'failed'` once it has given up. */
export type SupervisorState = 'starting' | 'ready' | 'restarting' | 'failed' | 'closed';

type Listener<Remote, Made, Event extends keyof SupervisorEvents> = (
  event: SupervisorEvents<Remote, Made>[Event],
) => unknown;

const NO_LIMITS: WaitOptions = { timeout: Infinity, deadline: Infinity };

function closedByUs(): ConnectionClosedError {
  return new ConnectionClosedError('closed', 'The supervised service was closed by this side.');
}

/** A client whose connection is made again when it ends. Its handlers and listeners serve every one of its peers. */
export class Supervisor<Remote = Untyped, Local = Untyped, Made = Peer<Remote, Local>>
  extends Handlers<Local, Remote>
  implements PeerClient<Remote>
{
  readonly #face: Face<Remote> = new Face(this as Untyped);
  /** The remote methods as functions. */
  readonly remote: RemoteOf<Remote> = this.#face.remote;
  /** Mirrors `remote`, and notifies. */
  readonly notifier: NotifierOf<Remote> = this.#face.notifier;

  readonly #handlers = new LastingHandlers(this.table);
  readonly #queue: RequestQueue;
  readonly #sender: ReturnType<typeof sendersTo>;
  readonly #restarter: Restarter;
  #isClosed = false;

  /** @internal */
  constructor(start: Start, options: SuperviseOptions) {
    super();
    if (typeof start !== 'function') throw new TypeError('supervise takes a function that makes a peer.');
    checkSuperviseOptions(options);
    const { events } = this.#handlers;
    this.#queue = new RequestQueue(options, events);
    this.#sender = sendersTo(this.#queue, options.intercept, events);
    this.#restarter = new Restarter(start, options, this.#queue, this.#handlers);
    this.#restarter.begin();
  }

  /** The peer that is starting or running, if there is one. */
  get peer(): Made | undefined {
    return this.#queue.peer as Made | undefined;
  }

  /** What it is doing. While it is `'ready'`, a notification goes straight to the peer. */
  get state(): SupervisorState {
    const { endedBy, stoppedBy, stage } = this.#queue;
    if (this.#isClosed) return 'closed';
    if (endedBy) return 'failed';
    if (stoppedBy) return 'restarting';
    return stage === 'unavailable' ? 'starting' : 'ready';
  }

  /** Calls a method, once the service is ready. A call in flight at a stop rejects, and is never sent again. */
  readonly call: Client<Remote>['call'] = (method: Untyped, ...[params, options]: Untyped): Untyped =>
    this.#sender().call(method, params, options);

  /** Sends a notification. It waits while the state is `'starting'`, and rejects while it is `'restarting'`. */
  readonly notify: Client<Remote>['notify'] = (method: Untyped, ...[params, options]: Untyped) =>
    this.#sender().notify(method, params, options ?? undefined);

  /** Sends a batch. One that holds a notification rejects when a notification would. */
  readonly batch: Client<Remote>['batch'] = (entries: Untyped, options?: WaitOptions): Promise<Untyped> =>
    this.#sender().batch(entries, options);

  /** Reads a stream, once the service is ready. A stop ends it with an error. */
  readonly stream: Peer<Remote>['stream'] = (method: Untyped, ...[params, options]: Untyped): Untyped => {
    // The request goes only when the loop starts.
    const sent = snapshotParams(params);
    return leavable(options?.signal, ({ signal }) => readStream(this.#sender, method, sent, { ...options, signal }));
  };

  /** Resolves with the params of the next such notification, from any peer. Rejects on giving up, and on `close()`. */
  readonly waitFor: Peer<Remote, Local>['waitFor'] = (method, predicate, options): Untyped => {
    const queue = this.#queue;
    const source = { name: queue.peer?.name, on: this.on.bind(this), onEnd: queue.onEnd.bind(queue) };
    return ignorableAtEnd(waitForNotification(source, method, predicate, options));
  };

  /** A client whose calls go through this supervisor, with these defaults. */
  with(defaults: WaitOptions): PeerClient<Remote> {
    return this.#face.with(defaults);
  }

  /** Listens to `started`, `stopped` or `failed`, or to another event of every peer. */
  on<Event extends keyof SupervisorEvents>(event: Event, listener: Listener<Remote, Made, Event>): Disposable {
    return this.#handlers.add(event, listener, 'on');
  }

  /** Listens to the next occurrence of an event. */
  once<Event extends keyof SupervisorEvents>(event: Event, listener: Listener<Remote, Made, Event>): Disposable {
    return this.#handlers.add(event, listener, 'once');
  }

  /** Removes a listener. */
  off<Event extends keyof SupervisorEvents>(event: Event, listener: Listener<Remote, Made, Event>): void {
    this.#handlers.off(event, listener);
  }

  /** Closes the peer, forgets the failures and starts again. Resolves once that is ready; may be ignored. */
  restart(): Promise<void> {
    const queue = this.#queue;
    if (this.#isClosed) return rejected(queue.endedBy ?? closedByUs());
    if (queue.stage !== 'unavailable') queue.stop(new ConnectionClosedError('closed', 'restart() was called.'));
    queue.endedBy = undefined;
    this.#restarter.begin();
    return ignorable(queue.send({ name: 'restart', hasCall: true, options: NO_LIMITS, send: async () => {} }));
  }

  /** Closes the peer for good, and resolves once it has gone. With `drain`, the calls made so far get that many ms. */
  async close(options: CloseOptions = {}): Promise<void> {
    let drain = checkAmount('drain', options.drain ?? 0);
    this.#isClosed = true;
    const waiting = drain > 0 && this.#queue.drained();
    if (waiting) {
      const since = performance.now();
      if (this.#queue.stage === 'ready') void this.#queue.peer?.connection.drain({ refuseNew: options.refuseNew });
      await within(drain, waiting);
      drain = Math.max(drain - (performance.now() - since), 0);
    }
    this.#queue.end(closedByUs());
    await this.#restarter.end({ ...options, drain });
  }

  /** Starts `close()`. */
  dispose(): void {
    void this.close();
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** Makes a peer, and does so again with back-off whenever it ends. */
export function supervise<Remote = Untyped, Local = Untyped, Made extends Peer<Remote, Local> = Peer<Remote, Local>>(
  start: Start<Made & Peer<Remote, Local>>,
  options: SuperviseOptions<Made> = {},
): Supervisor<Remote, Local, Made> {
  return new Supervisor(start, options as SuperviseOptions<Untyped>);
}
