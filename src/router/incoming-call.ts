import type { Dialect } from '../protocol/dialects.js';
import { ErrorCode, RpcError } from '../protocol/errors.js';
import type { ErrorObject, Id, ResponseMessage } from '../protocol/messages.js';
import { isDeliberate, resultResponse, thrownResponse } from '../protocol/responses.js';
import { isThenable } from '../util/promises.js';
import { excerpt } from '../util/text.js';
import { type Ending, type RequestContext, SUCCESS } from './context.js';

/** The outcome of a call whose response is given later, by `resolve` or `reject`. */
export const RESPONSE_FOLLOWS = Symbol('a response follows');

/** Changes the result of a handler before it becomes a response. A throw takes the place of the result. */
export type ResultHook = (result: unknown, call: IncomingCall) => unknown;

/** Changes, in place, the error with which a throw is answered. */
export type ErrorHook = (error: ErrorObject, thrown: unknown) => void;

/** Takes the response to one call, or `undefined` if it gets none. */
export type Respond = (response: ResponseMessage | undefined) => void;

/** Where a call came from: a connection, or a single exchange such as an HTTP request. */
export interface CallHost {
  readonly dialect: Dialect;
  readonly maskErrors: boolean;
  readonly resultHooks: readonly ResultHook[];
  readonly errorHooks?: readonly ErrorHook[];
  /** Is told, once, that the call is over, and delivers its response. Returns why that could not be sent, if so. */
  conclude(call: IncomingCall, response: ResponseMessage | undefined): Error | undefined;
  /** Is told of a throw that was not meant as the response. */
  reportThrow(call: IncomingCall, thrown: unknown): void;
}

/** One call from the other side. It turns the first outcome that it is given into the response, and drops the rest. */
export class IncomingCall {
  readonly id: Id;
  readonly context: RequestContext;
  /** If it came in a batch or with no connection, this takes its response in place of the wire. */
  readonly respond: Respond | undefined;
  /** Whether it still waits for its outcome. */
  isWaiting = true;
  /** Whether `reply` or `replyError` has been used on it. */
  hasReply = false;
  /** Whether its work goes on after the response, as a stream does. Whoever sets this finishes the context. */
  outlivesResponse = false;
  /** What to run once it is over, just before its response is sent. */
  cleanUps: (() => void)[] | undefined;
  readonly #host: CallHost;

  constructor(host: CallHost, context: RequestContext, respond: Respond | undefined) {
    this.id = context.id as Id;
    this.context = context;
    this.respond = respond;
    this.#host = host;
  }

  /** Responds with a result, or with the outcome of a promise. A result that is at hand costs no promise. */
  resolve(outcome: unknown): void {
    if (outcome === RESPONSE_FOLLOWS) return;
    try {
      if (isThenable(outcome)) void this.#await(outcome);
      else this.conclude(this.responseFor(outcome));
    } catch (error) {
      this.reject(error);
    }
  }

  /** Responds with what was thrown. A cancelled call gets -32800 instead, unless `replyError` gave the error. */
  reject(thrown: unknown): void {
    const { method, isAborted } = this.context;
    const error =
      isAborted && !this.hasReply
        ? new RpcError(ErrorCode.RequestCancelled, `The call of ${excerpt(method)} was cancelled.`)
        : thrown;
    const response = thrownResponse(this.id, error, this.#host.maskErrors);
    for (const hook of this.#host.errorHooks ?? []) hook(response.error as ErrorObject, error);
    this.conclude(response, { error });
    if (!isDeliberate(error)) this.#host.reportThrow(this, error);
  }

  /** The response that carries a result. */
  responseFor(given: unknown): ResponseMessage {
    let result = given;
    const hooks = this.#host.resultHooks;
    for (let at = 0; at < hooks.length; at++) result = hooks[at]?.(result, this);
    return resultResponse(this.id, result, this.#host.dialect);
  }

  /** Ends the call with this response or with none, unless it is over already. */
  conclude(response: ResponseMessage | undefined, ending: Ending = SUCCESS): void {
    if (!this.isWaiting) return;
    this.isWaiting = false;
    const error = this.#host.conclude(this, response);
    if (!this.outlivesResponse) this.context.finish(error ? { error } : ending);
  }

  addCleanUp(cleanUp: () => void): void {
    this.cleanUps ??= [];
    this.cleanUps.push(cleanUp);
  }

  async #await(outcome: PromiseLike<unknown>): Promise<void> {
    try {
      this.resolve(await outcome);
    } catch (error) {
      this.reject(error);
    }
  }
}
