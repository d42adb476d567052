import {
  type BatchEntry,
  type Client,
  ConnectionClosedError,
  checkAmount,
  type Disposable,
  Face,
  Handlers,
  ignorable,
  ignore,
  leavable,
  type NotifierOf,
  nameOf,
  type RemoteOf,
  rejected,
  type Untyped,
  type WaitOptions,
} from '../../base.js';
import type { Peer, PeerEvents } from '../../core.js';
import { Keeper, type Start, withMessage } from './keeper.js';
import { LastingListeners } from './lasting-listeners.js';
import { type RestartOptions, RestartPolicy } from './restart-policy.js';
import { snapshot, WaitingRoom } from './waiting-room.js';

/** Options of `supervise`. */
export interface SuperviseOptions<Made = Peer> extends RestartOptions {
  /** Prepares each new peer; a throw counts as a failure. Use the peer that it is given: the supervisor waits for it. */
  onStart?: ((peer: Made) => unknown) | undefined;
}

/** A supervisor's events, and what their listeners get: its own three, and those of whichever peer is running. */
export interface SupervisorEvents<Remote = Untyped, Made = Peer> extends PeerEvents<Remote> {
  /** `onStart` has finished. */
  started: Made;
  /** A peer has ended, or a start has failed. */
  stopped: ConnectionClosedError;
  /** The supervisor has given up. */
  failed: ConnectionClosedError;
}

type Listener<Remote, Made, Event extends keyof SupervisorEvents> = (
  event: SupervisorEvents<Remote, Made>[Event],
) => unknown;

/** A client whose connection is made again when it ends. Its handlers and listeners serve every one of its peers. */
export class Supervisor<Remote = Untyped, Local = Untyped, Made = Peer<Remote, Local>>
  extends Handlers<Local, Remote>
  implements Client<Remote>
{
  readonly #face: Face<Remote> = new Face(this as Untyped);
  /** The remote methods as functions. */
  readonly remote: RemoteOf<Remote> = this.#face.remote;
  /** Mirrors `remote`, and notifies. */
  readonly notifier: NotifierOf<Remote> = this.#face.notifier;

  readonly #listeners = new LastingListeners();
  readonly #waiting = new WaitingRoom();
  readonly #keeper: Keeper;
  #peer: Peer | undefined;
  #isStarted = false;
  /** Why the last peer stopped, until the next has started. */
  #stop: ConnectionClosedError | undefined;
  /** Why nothing is being started: the supervisor gave up, or was closed. */
  #end: ConnectionClosedError | undefined;
  #isClosed = false;

  /** @internal */
  constructor(start: Start, options: SuperviseOptions) {
    super();
    const { onStart = ignore } = options;
    if (typeof start !== 'function' || typeof onStart !== 'function') {
      throw new TypeError('supervise takes a function that makes a peer, and onStart must be a function too.');
    }
    this.#keeper = new Keeper(start, new RestartPolicy(options), {
      onStart,
      created: (peer) => this.#onCreated(peer),
      started: (peer) => this.#onStarted(peer),
      stopped: (error) => this.#onStopped(error),
      gaveUp: (error) => this.#onGaveUp(error),
    });
    this.#keeper.begin();
  }

  /** The peer that is starting or running, if there is one. */
  get peer(): Made | undefined {
    return this.#peer as Made | undefined;
  }

  /** Calls a method, once the service has started. A call in flight at a stop rejects, and is never sent again. */
  readonly call: Client<Remote>['call'] = (method: Untyped, ...[params, options]: Untyped): Untyped =>
    this.#send(nameOf(method), params, options, (peer, sent) => peer.call(method, sent, options));

  /** Sends a notification. It waits for the first start, and rejects between a stop and the next start. */
  readonly notify: Client<Remote>['notify'] = (method: Untyped, ...[params, options]: Untyped) => {
    const name = nameOf(method);
    const send = (peer: Peer, sent: unknown): Promise<void> => peer.notify(method, sent, options);
    return ignorable(this.#refuseWhileStopped(name) ?? this.#send(name, params, { signal: options?.signal }, send));
  };

  /** Sends a batch. One that holds a notification rejects when a notification would. */
  readonly batch: Client<Remote>['batch'] = async (entries: Untyped, options?: WaitOptions): Promise<Untyped> => {
    const notification = (entries as BatchEntry[]).find((entry) => entry.notification);
    const refusal = notification && this.#refuseWhileStopped(nameOf(notification.method));
    return refusal ?? this.#send('batch', entries, options, (peer, sent) => peer.batch(sent, options));
  };

  /** Reads a stream, once the service has started. A stop ends it with an error. */
  readonly stream: Peer<Remote>['stream'] = (method: Untyped, ...[params, options]: Untyped): Untyped =>
    leavable(options?.signal, ({ signal }) => this.#stream(method, params, { ...options, signal }));

  /** A client whose calls go through this supervisor, with these defaults. */
  with(defaults: WaitOptions): Client<Remote> {
    return this.#face.with(defaults);
  }

  /** Listens to `started`, `stopped` or `failed`, or to another event of every peer. */
  on<Event extends keyof SupervisorEvents>(event: Event, listener: Listener<Remote, Made, Event>): Disposable {
    return this.#listeners.add(event, listener, 'on');
  }

  /** Listens to the next occurrence of an event. */
  once<Event extends keyof SupervisorEvents>(event: Event, listener: Listener<Remote, Made, Event>): Disposable {
    return this.#listeners.add(event, listener, 'once');
  }

  /** Removes a listener. */
  off<Event extends keyof SupervisorEvents>(event: Event, listener: Listener<Remote, Made, Event>): void {
    this.#listeners.off(event, listener);
  }

  /** Closes the peer, forgets the failures and starts again. Resolves once that has started; may be ignored. */
  restart(): Promise<void> {
    if (this.#isClosed) return rejected(this.#end);
    if (this.#isStarted) this.#stop = new ConnectionClosedError('closed', 'restart() was called.');
    this.#isStarted = false;
    this.#end = undefined;
    this.#keeper.begin();
    return ignorable(this.#waiting.wait('restart', {}, ignore));
  }

  /** Closes the peer for good, and resolves once it has gone. With `drain`, calls in flight first get that many ms. */
  async close({ drain = 0 }: { drain?: number | undefined } = {}): Promise<void> {
    checkAmount('drain', drain);
    this.#isClosed = true;
    this.#isStarted = false;
    this.#end = new ConnectionClosedError('closed', 'The supervised service was closed by this side.');
    this.#waiting.rejectAll(this.#end);
    await this.#keeper.end(drain);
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

  /** A peer knows that it is ending before it says so, and code that a rejected call wakes runs in between. */
  get #ready(): Peer | undefined {
    return this.#isStarted && !this.#peer?.connection.error ? this.#peer : undefined;
  }

  #send<Result>(
    name: string,
    params: unknown,
    options: WaitOptions | undefined,
    send: (peer: Peer, params: Untyped) => Promise<Result>,
  ): Promise<Result> {
    if (this.#end) return rejected(this.#end);
    const peer = this.#ready;
    if (peer) return send(peer, params);
    const kept = snapshot(params);
    return this.#waiting.wait(name, options ?? {}, (next) => send(next, kept));
  }

  async *#stream(method: Untyped, params: unknown, options: WaitOptions): AsyncGenerator<unknown[]> {
    const open = async (peer: Peer, sent: unknown): Promise<AsyncIterable<unknown>> =>
      peer.stream(method, sent, options);
    for await (const value of await this.#send(nameOf(method), params, options, open)) yield [value];
  }

  #refuseWhileStopped(name: string): Promise<never> | undefined {
    const stop = this.#stop ?? this.#peer?.connection.error;
    if (stop === undefined || this.#end) return undefined;
    const what = `The notification "${name}" was not sent, since the service is starting again.`;
    return Promise.reject(withMessage(stop, `${what} Rebuild its state in onStart. It stopped with: ${stop.message}`));
  }

  #onCreated(peer: Peer): void {
    this.#peer = peer;
    peer.connection.addMethods(this.table);
    this.#listeners.moveTo(peer);
  }

  #onStarted(peer: Peer): void {
    this.#isStarted = true;
    this.#stop = undefined;
    peer.listen();
    this.#waiting.sendAll(peer);
    this.#listeners.own.emit('started', peer);
  }

  #onStopped(error: ConnectionClosedError): void {
    this.#peer = undefined;
    this.#isStarted = false;
    this.#stop = error;
    this.#listeners.own.emit('stopped', error);
  }

  #onGaveUp(error: ConnectionClosedError): void {
    this.#end = error;
    this.#waiting.rejectAll(error);
    this.#listeners.own.emit('failed', error);
  }
}

/** Starts a child or connects to a server, and does so again with back-off whenever that ends. */
export function supervise<Remote = Untyped, Local = Untyped, Made extends Peer<Remote, Local> = Peer<Remote, Local>>(
  start: Start<Made & Peer<Remote, Local>>,
  options: SuperviseOptions<Made> = {},
): Supervisor<Remote, Local, Made> {
  return new Supervisor(start as Untyped, options as Untyped);
}
