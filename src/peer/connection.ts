import type { PeerClient } from '../protocol/client.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import type { ResponseMessage } from '../protocol/messages.js';
import type { Sender } from '../protocol/remote.js';
import type { Warning } from '../protocol/warning.js';
import { Dispatcher } from '../router/dispatcher.js';
import type { Methods } from '../router/method-table.js';
import { Responder, type ResponderHost, type Responses } from '../router/responder.js';
import { type Disposable, disposable } from '../util/emitter.js';
import { ignore } from '../util/promises.js';
import type { Receiver, Wire } from '../wire/wire.js';
import { BackPressure } from './back-pressure.js';
import { CallListeners } from './call-listeners.js';
import { OutgoingCalls, withInterceptors } from './calling/outgoing-calls.js';
import { PendingCalls } from './calling/pending-calls.js';
import { Events } from './events.js';
import type { Extension } from './extension.js';
import { hearCancellations } from './features/cancellation.js';
import { answerPings, Heartbeat } from './features/heartbeat.js';
import { objectResults } from './features/object-results.js';
import { Progress } from './features/progress.js';
import { ReadStreams } from './features/read-streams.js';
import { ServedStreams } from './features/served-streams.js';
import { type Hooks, HookTable } from './hooks.js';
import { Inbox } from './inbox.js';
import { type CloseOptions, Lifecycle } from './lifecycle.js';
import type { Settings } from './options.js';
import { RawMessages } from './raw.js';
import { type Shared, Status } from './shared.js';

/** Builds the parts of one connection and joins them. Code outside `peer/` reaches it as `peer.connection`. */
export class Connection implements ResponderHost {
  readonly peer: PeerClient;
  readonly settings: Settings;
  readonly hooks = new HookTable();
  readonly isConnection = true;
  isDropped = false;
  readonly wire: Wire;
  readonly events: Events;
  /** Sends the user's requests, through the interceptors. The library's own go around them. */
  readonly sender: Sender;
  readonly streams: ReadStreams;
  /** The memory that this connection holds. */
  readonly load: BackPressure;
  readonly listeners: CallListeners;
  readonly lifecycle: Lifecycle;
  /** Starts raw mode. Since the peer then knows of no calls, `work` tells it what to wait for. */
  readonly raw: (work?: Hooks) => RawMessages;
  readonly #status = new Status();
  readonly #responder: Responder;

  constructor(peer: PeerClient, ownMethods: Methods, wire: Wire, settings: Settings) {
    this.peer = peer;
    this.settings = settings;
    this.wire = wire;
    this.events = new Events(settings.name);
    const { events } = this;
    const shared: Shared = { settings, wire, events, status: this.#status, hooks: this.hooks };
    const end = this.end.bind(this);

    // The calling half.
    const pending = new PendingCalls(shared);
    const outgoing = new OutgoingCalls(shared, pending);
    const wrap = (sender: Sender, extension: Extension): Sender => extension.wrapSender?.(sender) ?? sender;
    this.sender = settings.extensions.reduce(wrap, withInterceptors(shared, outgoing));

    // The answering half.
    const dispatcher = new Dispatcher(settings.sharedMethods ? [ownMethods, settings.sharedMethods] : [ownMethods], {
      call: (params, call, isWrapped) => this.listeners.offer(params, call, isWrapped),
      notification: events.notification.bind(events),
    });
    const responder = new Responder(this, dispatcher);
    this.#responder = responder;
    this.listeners = new CallListeners(shared, responder);
    this.load = new BackPressure(shared, responder, end);
    shared.hooks.add(this.load);

    // The features, which may use both halves.
    this.streams = new ReadStreams(shared, outgoing, this.sender);
    shared.hooks.add(new Progress(shared, outgoing));
    shared.hooks.add(hearCancellations(shared, pending, responder));
    const served = new ServedStreams(shared, responder, this.load);
    const host = {
      ...shared,
      sender: this.sender,
      direct: outgoing,
      dispatcher,
      calls: responder,
      served,
    };
    // Extensions are added before the streams, so that they see a result before it is taken for a stream.
    for (const extension of settings.extensions) shared.hooks.add(extension.attach(host));
    shared.hooks.add(served);
    shared.hooks.add(this.streams);
    if (settings.dialect.otherResults) shared.hooks.add(objectResults(shared));
    if (settings.dialect.answersPing) shared.hooks.add(answerPings(settings.dialect, dispatcher));

    // What joins the two halves to the wire.
    const inbox = new Inbox(shared, { pending, responder });
    this.lifecycle = new Lifecycle(shared, { inbox, pending, outgoing, responder });
    let reader: Pick<Receiver, 'message' | 'unreadable'> = inbox;
    this.raw = (work) => {
      const raw = new RawMessages(shared, responder, end, work);
      reader = raw;
      return raw;
    };
    this.#status.listen = wire.open({
      message: (message) => reader.message(message),
      unreadable: (problem, isUpdate) => reader.unreadable(problem, isUpdate),
      warning: (warning, mustBeSeen) => inbox.warning(warning, mustBeSeen),
      ended: (error, canStillWrite) => this.lifecycle.end(error, canStillWrite),
    });
    const { heartbeat } = settings;
    if (heartbeat) shared.hooks.add(new Heartbeat(shared, heartbeat, pending, end));
  }

  /** Why the connection is ending, once it is. */
  get error(): ConnectionClosedError | undefined {
    return this.#status.error;
  }

  get signal(): AbortSignal {
    return this.#status.signalAmong(this.#responder.notifications);
  }

  send(responses: Responses, exempt: boolean): void {
    if (!this.isDropped) this.wire.send(responses, exempt);
  }

  get keepsUndefined(): boolean {
    return this.wire.codec.keepsValues === true;
  }

  measure(response: ResponseMessage): number {
    return this.wire.sizeOf(response);
  }

  warn(warning: Warning, mustBeSeen: boolean): void {
    this.events.warn(warning, mustBeSeen);
  }

  wake(): void {
    this.#status.wake();
  }

  drop(error: ConnectionClosedError): void {
    this.isDropped = true;
    this.end(error);
  }

  /** Starts reading, unless that is up to `raw()`. */
  listen(): void {
    if (!this.#status.isRaw) this.#status.listen();
  }

  /** Calls the listener when `failed` is emitted, or at once if it has been. */
  onEnd(listener: (error: ConnectionClosedError) => void): Disposable {
    const { error, hasAborted } = this.#status;
    if (!error || !hasAborted) return this.events.emitterOf('failed').once('failed', listener);
    listener(error);
    return disposable(ignore);
  }

  /** Drains as `close` does, but leaves the connection open. */
  drain(options: CloseOptions): Promise<unknown> | undefined {
    return this.lifecycle.drain(options);
  }

  /** Ends the connection with this error. */
  end(error: ConnectionClosedError): void {
    this.lifecycle.end(error, false);
  }

  /** Serves these methods too: after the peer's own, and before those of its router. */
  addMethods(methods: Methods): void {
    this.#responder.dispatcher.addMethods(methods);
  }

  /** Reports the throw of a user's function as a warning. */
  reportThrow(who: string, error: unknown): void {
    this.events.threw(who, error);
  }
}
