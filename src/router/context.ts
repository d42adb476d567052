import type { Client } from '../protocol/client.js';
import type { Dialect } from '../protocol/dialects.js';
import type { Id } from '../protocol/messages.js';
import { type ProgressToken, progressParams, tokenAt } from '../protocol/progress.js';
import type { Untyped } from '../util/values.js';

/** What a handler knows of its call or notification, besides the params. */
export interface Context<Remote = Untyped> {
  /** `undefined` for a notification. */
  readonly id: Id | undefined;
  readonly method: string;
  /** Aborted when the caller cancels or the connection ends. */
  readonly signal: AbortSignal;
  /** Calls the other side back. With no connection, its calls reject. */
  readonly peer: Client<Remote>;
  /** What `authorize` returned, or what `dispatch` was given. */
  readonly session: Untyped;
  /** Over HTTP, the `Request`. */
  readonly request?: Untyped;
  /** Reports progress, if the caller asked for it. */
  readonly progress: (value: unknown) => void;
  /** Sends a partial result, if the caller asked for them. */
  readonly partialResult: (value: unknown) => void;
}

/** What all the calls of one connection, or of one HTTP request, have in common. */
export interface Caller {
  readonly peer: Client;
  /** A server sets it once `authorize` has answered, before anything is read. */
  session?: unknown;
  readonly request?: unknown;
  readonly dialect: Dialect;
  /** Aborted when the caller has gone. */
  readonly signal: AbortSignal;
}

/** The context of a call or a notification. It makes nothing until a handler asks, since few handlers do. */
export class RequestContext implements Context {
  readonly id: Id | undefined;
  readonly method: string;
  readonly params: Untyped;
  readonly peer: Client;
  readonly session: unknown;

  readonly #caller: Caller;
  readonly #isCancellable: boolean;
  // Read now, since a schema or a handler may strip them from the params.
  readonly #progressToken: ProgressToken | undefined;
  readonly #partialResultToken: ProgressToken | undefined;
  #controller: AbortController | undefined;
  #abortReason: Error | undefined;
  #isFinished = false;

  /** One that `isCancellable` has a signal of its own, for `abort`; any other shares its caller's. */
  constructor(caller: Caller, id: Id | undefined, method: string, params: unknown, isCancellable: boolean) {
    this.id = id;
    this.method = method;
    this.params = params;
    this.peer = caller.peer;
    this.session = caller.session;
    this.#caller = caller;
    this.#isCancellable = isCancellable;
    const progress = id === undefined ? undefined : caller.dialect.progress;
    this.#progressToken = tokenAt(params, progress?.tokenPath);
    this.#partialResultToken = tokenAt(params, progress?.partialResultTokenPath);
  }

  get request(): unknown {
    return this.#caller.request;
  }

  get signal(): AbortSignal {
    if (!this.#isCancellable) return this.#caller.signal;
    this.#controller ??= new AbortController();
    if (this.#abortReason) this.#controller.abort(this.#abortReason);
    return this.#controller.signal;
  }

  get isAborted(): boolean {
    return this.#abortReason !== undefined;
  }

  get progress(): (value: unknown) => void {
    return (value) => this.#report(this.#progressToken, value);
  }

  get partialResult(): (value: unknown) => void {
    return (value) => this.#report(this.#partialResultToken, value);
  }

  abort(reason: Error): void {
    this.#abortReason ??= reason;
    this.#controller?.abort(reason);
  }

  /** The call has been answered, so its tokens mean nothing any more. */
  finish(): void {
    this.#isFinished = true;
  }

  #report(token: ProgressToken | undefined, value: unknown): void {
    const { progress } = this.#caller.dialect;
    if (token === undefined || progress === undefined || this.#isFinished || this.isAborted) return;
    void this.peer.notify(progress.method, progressParams(progress, token, value));
  }
}
