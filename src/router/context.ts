import type { PeerClient } from '../protocol/client.js';
import type { Dialect } from '../protocol/dialects.js';
import type { Limits } from '../protocol/limits.js';
import type { Id, RequestMessage, ResponseMessage } from '../protocol/messages.js';
import { type Meta, metaOf } from '../protocol/requests.js';
import { type Deferred, deferred, ignore } from '../util/promises.js';
import { afterMicrotasks } from '../util/turns.js';
import type { Untyped } from '../util/values.js';
import type { Load } from './load.js';

/** What a handler knows of its call or notification, besides the params. */
export interface Context<Remote = Untyped> {
  /** `undefined` for a notification. */
  readonly id: Id | undefined;
  readonly method: string;
  /** Aborted when the caller cancels or the connection ends. */
  readonly signal: AbortSignal;
  /** Calls the other side back. With no connection, its calls reject. */
  readonly peer: PeerClient<Remote>;
  /** The peer's `session`, what `authorize` returned, or what `dispatch` was given. */
  readonly session: Untyped;
  /** Over HTTP, the `Request`. */
  readonly request?: Untyped;
  /** The text members that came beside `method`, as an interceptor's `meta` does. */
  readonly meta?: Readonly<Meta> | undefined;
  /** Resolves once the response is sent or the stream has ended. It never rejects, and middleware must not await it. */
  readonly done?: Promise<{ readonly error?: unknown }>;
  /** @internal The limits that the response must keep to. */
  readonly limits?: Limits | undefined;
  /** For a call on a callback or an object that `references()` has lent: `origin` is the method that handed it out. */
  readonly reference?: { readonly origin: string } | undefined;
  /** Reports progress, if the caller asked for it. */
  readonly progress: (value: unknown) => void;
  /** Sends a partial result, if the caller asked for them. */
  readonly partialResult: (value: unknown) => void;
}

/** What all the requests of one connection, or of one HTTP request, have in common. */
export interface RequestSource {
  readonly peer: PeerClient & { readonly session?: unknown };
  readonly settings: { readonly dialect: Dialect; readonly limits: Limits };
  /** The session, where there is no peer to hold it. */
  readonly session?: unknown;
  readonly request?: unknown;
  readonly load: Load;
  /** Aborted when the caller has gone. */
  readonly signal: AbortSignal;
}

/** The functions by which a handler reports to a caller that has asked for that. */
type Reporters = Pick<Context, 'progress' | 'partialResult'>;

/** How the work on a request ended. */
export type Ending = { readonly error?: unknown };

/** The ending with no error. */
export const SUCCESS: Ending = /* @__PURE__ */ Object.freeze({});

/** The context of a call or a notification. It makes nothing until a handler asks, since few handlers do. */
export class RequestContext implements Context {
  readonly id: Id | undefined;
  readonly method: string;
  params: Untyped;
  readonly peer: PeerClient;
  readonly session: unknown;
  declare reference?: Context['reference'];
  /** A handler that runs on after its call has ended still holds the params, so they count until its promise settles. */
  isAwaited = false;

  readonly #source: RequestSource;
  readonly #message: RequestMessage;
  readonly #isCancellable: boolean;
  #reporters: Reporters | undefined;
  #controller: AbortController | undefined;
  #sharedSignal: AbortSignal | undefined;
  #release: (() => void) | undefined;
  #abortReason: Error | undefined;
  #ending: Ending | undefined;
  #done: Deferred<Ending> | undefined;

  /** One that `isCancellable` has a signal of its own, for `abort`; any other shares that of its source. */
  constructor(source: RequestSource, request: RequestMessage, isCancellable: boolean) {
    this.id = request.id;
    this.method = request.method;
    this.params = request.params ?? undefined;
    this.peer = source.peer;
    this.session = source.session === undefined ? source.peer.session : source.session;
    this.#source = source;
    this.#message = request;
    this.#isCancellable = isCancellable;
  }

  get request(): unknown {
    return this.#source.request;
  }

  get limits(): Limits {
    return this.#source.settings.limits;
  }

  get signal(): AbortSignal {
    if (!this.#isCancellable) {
      this.#sharedSignal ??= this.#source.signal;
      return this.#sharedSignal;
    }
    this.#controller ??= new AbortController();
    if (this.#abortReason) this.#controller.abort(this.#abortReason);
    return this.#controller.signal;
  }

  get isAborted(): boolean {
    return this.#abortReason !== undefined;
  }

  get progress(): (value: unknown) => void {
    return this.#reporters?.progress ?? ignore;
  }

  get partialResult(): (value: unknown) => void {
    return this.#reporters?.partialResult ?? ignore;
  }

  get meta(): Meta | undefined {
    return metaOf(this.#message, this.#source.settings.dialect);
  }

  get done(): Promise<Ending> {
    this.#done ??= deferred();
    if (this.#ending) this.#done.resolve(this.#ending);
    return this.#done.promise;
  }

  /** Counts the request toward its source's load until `finish`. One that has finished at once is never weighed. */
  holdWhileRunning(): void {
    if (this.#ending) return;
    const { load } = this.#source;
    this.#release = this.id === undefined ? load.holdNotification(this.#message) : load.hold(this.#message);
  }

  /** The handler's promise has settled. */
  stopAwaiting(): void {
    this.isAwaited = false;
    this.#releaseIfOver();
  }

  /** Resolves `done`. The first ending counts. */
  finish(ending: Ending): void {
    if (this.#ending) return;
    this.#ending = ending;
    if (this.#release) this.#releaseIfOver();
    this.#done?.resolve(ending);
  }

  #releaseIfOver(): void {
    if (this.isAwaited || !this.#ending) return;
    this.#release?.();
    this.#release = undefined;
  }

  reportThrough(reporters: Reporters): void {
    this.#reporters = reporters;
  }

  abort(reason: Error): void {
    this.#abortReason ??= reason;
    this.#controller?.abort(reason);
  }

  /**
   * Aborts a stream's signal, but runs its listeners only after the generator's `finally`. A file stream that has the
   * signal fails when it fires, and `readline` would throw that error as uncaught while the generator is unwinding.
   */
  abortGently(reason: Error): void {
    this.#abortReason ??= reason;
    const signal = this.#controller?.signal;
    if (signal === undefined || signal.aborted) return;
    const early = Object.entries({ aborted: true, reason });
    for (const [key, value] of early) Object.defineProperty(signal, key, { value, configurable: true });
    afterMicrotasks(() => {
      for (const [key] of early) Reflect.deleteProperty(signal, key);
      this.abort(reason);
    });
  }
}

/** Puts a call's response in its place in a batch. It gets `undefined` for a call that has none. */
export type FillSlot = (response: ResponseMessage | undefined) => void;

/** The state of one call from the other side. */
export class IncomingCall {
  readonly id: Id;
  readonly context: RequestContext;
  /** Whether the library answers it itself, as it does a stream's pull. */
  readonly isReserved: boolean;
  /** Only a call in a batch has this. */
  readonly fillSlot: FillSlot | undefined;
  /** Whether it still waits for its outcome. */
  isWaiting = true;
  /** Whether `reply` or `replyError` has been used on it. */
  hasReply = false;
  /** Whether its work goes on after the response, as a stream does. Whoever sets this finishes the context. */
  outlivesResponse = false;
  /** If it pulls a stream, the method that the stream belongs to. */
  declare streamOf?: string;
  /** What to run once it is over, just before its response is sent. */
  cleanUps: (() => void)[] | undefined;

  constructor(context: RequestContext, isReserved: boolean, fillSlot: FillSlot | undefined) {
    this.id = context.id as Id;
    this.context = context;
    this.isReserved = isReserved;
    this.fillSlot = fillSlot;
  }

  addCleanUp(cleanUp: () => void): void {
    this.cleanUps ??= [];
    this.cleanUps.push(cleanUp);
  }
}
