import type {
  ArgumentsAfter,
  Method,
  NotificationParamsOf,
  NotifiedParams,
  NotifierOf,
  ParamsOf,
  RemoteOf,
  ResultOf,
  ValueOf,
} from '../protocol/api-types.js';
import type {
  BatchEntries,
  BatchEntry,
  BatchResults,
  CallOptions,
  NamedEntry,
  NotifyOptions,
  PeerClient,
} from '../protocol/client.js';
import type { WaitOptions } from '../protocol/deadline.js';
import { type ConnectionClosedError, describeCode, ignorableAtEnd, RpcError } from '../protocol/errors.js';
import type { Id } from '../protocol/messages.js';
import type { MethodType } from '../protocol/params.js';
import { Face } from '../protocol/remote.js';
import { Handlers } from '../router/handlers.js';
import type { Disposable } from '../util/emitter.js';
import { warnOfMisspelt } from '../util/options.js';
import type { Untyped } from '../util/values.js';
import type { Codec } from '../wire/codec.js';
import { type Transport, wireMakerFor } from '../wire/transport.js';
import { Connection } from './connection.js';
import type { PeerEvents } from './events.js';
import type { CloseOptions } from './lifecycle.js';
import { PEER_OPTIONS, type PeerOptions, resolveSettings } from './options.js';
import type { RawConnection } from './raw.js';
import { type WaitForOptions, waitForNotification } from './wait-for.js';

/** Listens to one of a peer's events. */
type PeerListener<Remote, Event extends keyof PeerEvents> = (event: PeerEvents<Remote>[Event]) => unknown;

/** One end of a JSON-RPC 2.0 connection. `Remote` types the other side's methods, and `Local` this side's. */
export class Peer<Remote = Untyped, Local = Untyped> extends Handlers<Local, Remote> implements PeerClient<Remote> {
  /** What handlers get as `context.session`: the option, or what a server's `authorize` returned. It may be set. */
  session: Untyped;
  readonly #connection: Connection;
  readonly #name: string | undefined;
  readonly #face: Face<Remote> = new Face(this as Untyped);

  constructor(transport: Transport, options: PeerOptions = {}) {
    super();
    warnOfMisspelt('A peer', options, PEER_OPTIONS);
    this.session = options.session;
    const maker = wireMakerFor(transport);
    const settings = resolveSettings(options, maker.isFramed);
    this.#name = settings.name;
    this.#connection = new Connection(this as Untyped, this.table, maker.make(settings), settings);
    if (options.listen !== false) this.listen();
  }

  /** The `name` option. */
  get name(): string | undefined {
    return this.#name;
  }

  /** The codec of what this peer sends. Setting it switches a live connection. */
  get codec(): Codec {
    return this.#connection.wire.codec;
  }

  set codec(codec: Codec) {
    this.#connection.wire.codec = codec;
  }

  /** Resolves once ending is complete, with the error that `failed` carried. It never rejects. */
  get closed(): Promise<ConnectionClosedError> {
    return this.#connection.lifecycle.closed;
  }

  /** @internal For the parts of this library that are built on a peer. */
  get connection(): Connection {
    return this.#connection;
  }

  /** The remote methods as functions: `remote.phonebook.find('Smith')` calls `phonebook.find`. */
  get remote(): RemoteOf<Remote> {
    return this.#face.remote;
  }

  /** Mirrors `remote`, and notifies. */
  get notifier(): NotifierOf<Remote> {
    return this.#face.notifier;
  }

  /** A client whose calls go through this peer, with these defaults. */
  with(defaults: WaitOptions): PeerClient<Remote> {
    return this.#face.with(defaults);
  }

  /** Calls a method, and resolves with its result. */
  call<const Name extends Method<Remote, 'call'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Remote, Name>, CallOptions>
  ): Promise<ResultOf<Remote, Name>>;
  call(method: string | MethodType, params?: unknown, options?: CallOptions): Promise<unknown> {
    return this.#connection.sender.call(method, params, options);
  }

  /** Sends a notification, and resolves once it has left the process. The promise may be ignored. */
  notify<const Name extends Method<Remote, 'notify'>>(
    method: Name,
    ...rest: ArgumentsAfter<NotifiedParams<Remote, Name>, NotifyOptions>
  ): Promise<void>;
  notify(method: string | MethodType, params?: unknown, options?: NotifyOptions): Promise<void> {
    return this.#connection.sender.notify(method, params, options);
  }

  /**
   * Sends several calls and notifications as one, and resolves with the outcome of each, in the order given. It rejects
   * as a whole only if it is aborted, is refused or cannot be sent.
   */
  batch<const Entries extends readonly NamedEntry<Remote>[]>(
    entries: BatchEntries<Remote, Entries>,
    options?: WaitOptions,
  ): Promise<BatchResults<Remote, Entries>>;
  batch(entries: readonly BatchEntry[], options?: WaitOptions): Promise<unknown> {
    return this.#connection.sender.batch(entries, options);
  }

  /** Calls a method that returns an async iterable, once the loop starts. Leaving the loop ends it on both sides. */
  stream<const Name extends Method<Remote, 'stream'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Remote, Name>, WaitOptions>
  ): AsyncGenerator<ValueOf<Remote, Name>, void, undefined>;
  stream(method: string | MethodType, params?: unknown, options?: WaitOptions): AsyncGenerator<unknown> {
    return this.#connection.streams.read(method, params, options);
  }

  /** Resolves with the params of the next notification of this method that matches. Rejects if the connection ends. */
  waitFor<const Name extends Method<Local>>(
    method: Name,
    predicate?: (params: NotificationParamsOf<Local, Name>) => unknown,
    options?: WaitForOptions,
  ): Promise<NotificationParamsOf<Local, Name>> {
    const source = { name: this.name, on: this.on.bind(this), onEnd: this.#connection.onEnd.bind(this.#connection) };
    return ignorableAtEnd(waitForNotification(source, method, predicate, options)) as Untyped;
  }

  /** Hands the connection's messages to the caller, whole. From then on this peer answers and interprets nothing. */
  raw(): RawConnection {
    return this.#connection.raw();
  }

  /** Answers a call that a `handle-call` listener took. Rejects if no call with this id is waiting. */
  reply(id: Id, result?: unknown): Promise<void> {
    return this.#connection.listeners.reply(id, { result });
  }

  /** Answers a call that a `handle-call` listener took, with an error. */
  replyError(id: Id, code: number, message: string = describeCode(code), data?: unknown): Promise<void> {
    return this.#connection.listeners.reply(id, { error: new RpcError(code, message, data) });
  }

  /** Listens to an event. `'handle-call::sum'` and `'notification::log'` listen to one method. */
  on<Event extends keyof PeerEvents>(event: Event, listener: PeerListener<Remote, Event>): Disposable {
    return this.#connection.events.emitterOf(event).on(event, listener);
  }

  /** Listens to the next occurrence of an event. */
  once<Event extends keyof PeerEvents>(event: Event, listener: PeerListener<Remote, Event>): Disposable {
    return this.#connection.events.emitterOf(event).once(event, listener);
  }

  /** Removes a listener. */
  off<Event extends keyof PeerEvents>(event: Event, listener: PeerListener<Remote, Event>): void {
    this.#connection.events.emitterOf(event).off(event, listener);
  }

  /** Starts reading, for a peer made with `listen: false`. */
  listen(): void {
    this.#connection.listen();
  }

  /**
   * Ends the connection, and resolves once that is complete. With `drain`, calls in flight first get that many ms. A
   * socket that the other side has not closed after `grace` stays open for up to 30 s, without keeping the process
   * alive, since a reset would drop what a slow reader has not read yet.
   */
  close(options: CloseOptions = {}): Promise<void> {
    return this.#connection.lifecycle.close(options);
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
