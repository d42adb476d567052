import type { Codec } from '../codec/codec.js';
import type {
  BatchEntries,
  BatchEntry,
  BatchResults,
  CallOptions,
  Client,
  NamedEntry,
  NotifyOptions,
  WaitOptions,
} from '../protocol/client.js';
import type {
  ArgumentsAfter,
  Method,
  NotifierOf,
  ParamsOf,
  RemoteOf,
  ResultOf,
  ValueOf,
} from '../protocol/contract.js';
import { type ConnectionClosedError, describeCode, RpcError } from '../protocol/errors.js';
import type { Id } from '../protocol/messages.js';
import type { MethodType } from '../protocol/params.js';
import { Face } from '../protocol/remote.js';
import { Handlers } from '../router/handlers.js';
import { type Transport, toLink } from '../transport/transport.js';
import type { Disposable } from '../util/disposable.js';
import type { Untyped } from '../util/values.js';
import type { PeerEvents } from './events.js';
import { type PeerOptions, resolveSettings } from './options.js';
import { type Connection, Session } from './session.js';

/** Listens to one of a peer's events. */
export type PeerListener<Remote, Event extends keyof PeerEvents> = (event: PeerEvents<Remote>[Event]) => unknown;

/** One end of a JSON-RPC 2.0 connection. `Remote` types the other side's methods, and `Local` this side's. */
export class Peer<Remote = Untyped, Local = Untyped> extends Handlers<Local, Remote> implements Client<Remote> {
  readonly #session: Session;
  readonly #name: string | undefined;
  readonly #face: Face<Remote> = new Face(this as Untyped);

  constructor(transport: Transport, options: PeerOptions = {}) {
    super();
    const link = toLink(transport);
    const settings = resolveSettings(options, link.isFramed);
    this.#name = settings.name;
    this.#session = new Session(this as Untyped, this.table, link, settings);
    if (options.listen !== false) this.listen();
  }

  /** The `name` option. */
  get name(): string | undefined {
    return this.#name;
  }

  /** The codec of what this peer sends. Setting it switches a live connection. */
  get codec(): Codec {
    return this.#session.wire.codec;
  }

  set codec(codec: Codec) {
    this.#session.wire.codec = codec;
  }

  /** Resolves once ending is complete, with the error that `failed` carried. It never rejects. */
  get closed(): Promise<ConnectionClosedError> {
    return this.#session.lifecycle.closed;
  }

  /** @internal For the parts of this library that are built on a peer. */
  get connection(): Connection {
    return this.#session;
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
  with(defaults: WaitOptions): Client<Remote> {
    return this.#face.with(defaults);
  }

  /** Calls a method, and resolves with its result. */
  call<const Name extends Method<Remote, 'call'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Remote, Name>, CallOptions>
  ): Promise<ResultOf<Remote, Name>>;
  call(method: string | MethodType, params?: unknown, options?: CallOptions): Promise<unknown> {
    return this.#session.outgoing.call(method, params, options);
  }

  /** Sends a notification, and resolves once the stream has taken it. The promise may be ignored. */
  notify<const Name extends Method<Remote, 'call'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Remote, Name>, NotifyOptions>
  ): Promise<void>;
  notify(method: string | MethodType, params?: unknown, options?: NotifyOptions): Promise<void> {
    return this.#session.outgoing.notify(method, params, options);
  }

  /** Sends several calls and notifications as one, and resolves with the outcome of each, in the order given. */
  batch<const Entries extends readonly NamedEntry<Remote>[]>(
    entries: BatchEntries<Remote, Entries>,
    options?: WaitOptions,
  ): Promise<BatchResults<Remote, Entries>>;
  batch(entries: readonly BatchEntry[], options?: WaitOptions): Promise<unknown> {
    return this.#session.batches.send(entries, options);
  }

  /** Calls a method that returns an async iterable, once the loop starts. Leaving the loop ends it on both sides. */
  stream<const Name extends Method<Remote, 'stream'>>(
    method: Name,
    ...rest: ArgumentsAfter<ParamsOf<Remote, Name>, WaitOptions>
  ): AsyncGenerator<ValueOf<Remote, Name>, void, undefined>;
  stream(method: string | MethodType, params?: unknown, options?: WaitOptions): AsyncGenerator<unknown> {
    return this.#session.streams.read(method, params, options);
  }

  /** Answers a call that a `handle-call` listener took. Rejects if no call with this id is waiting. */
  reply(id: Id, result?: unknown): Promise<void> {
    return this.#session.listeners.reply(id, { result });
  }

  /** Answers a call that a `handle-call` listener took, with an error. */
  replyError(id: Id, code: number, message: string = describeCode(code), data?: unknown): Promise<void> {
    return this.#session.listeners.reply(id, { error: new RpcError(code, message, data) });
  }

  /** Listens to an event. `'handle-call::sum'` and `'notification::log'` listen to one method. */
  on<Event extends keyof PeerEvents>(event: Event, listener: PeerListener<Remote, Event>): Disposable {
    return this.#session.events.emitterOf(event).on(event, listener);
  }

  /** Listens to the next occurrence of an event. */
  once<Event extends keyof PeerEvents>(event: Event, listener: PeerListener<Remote, Event>): Disposable {
    return this.#session.events.emitterOf(event).once(event, listener);
  }

  /** Removes a listener. */
  off<Event extends keyof PeerEvents>(event: Event, listener: PeerListener<Remote, Event>): void {
    this.#session.events.emitterOf(event).off(event, listener);
  }

  /** Starts reading, for a peer made with `listen: false`. */
  listen(): void {
    this.#session.wire.listen();
  }

  /** Ends the connection, and resolves once that is complete. With `drain`, calls in flight first get that many ms. */
  close({ drain }: { drain?: number | undefined } = {}): Promise<void> {
    return this.#session.lifecycle.close(drain);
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
