import type { Dialect } from '../protocol/dialects.js';
import { inVersion2, requestProblem } from '../protocol/envelope.js';
import { ConnectionClosedError, describeCode, ErrorCode, RpcError } from '../protocol/errors.js';
import { type Limits, overLimit, pastLimit } from '../protocol/limits.js';
import {
  type ErrorObject,
  errorResponse,
  type Id,
  type RequestMessage,
  type ResponseMessage,
  showId,
} from '../protocol/messages.js';
import { invalidRequest, isDeliberate, resultResponse, thrownResponse } from '../protocol/responses.js';
import { snapshot } from '../protocol/snapshot.js';
import type { Warning } from '../protocol/warning.js';
import { IdTable } from '../util/id-table.js';
import { isThenable } from '../util/promises.js';
import { excerpt, messageOf } from '../util/values.js';
import { BatchResponses, type Destination, sendable } from './batch-responses.js';
import { type Ending, IncomingCall, RequestContext, type RequestSource, SUCCESS } from './context.js';
import type { Dispatcher } from './dispatcher.js';
import { overloadOf } from './load.js';

/** The outcome of a call whose response is given later, by `resolve` or `reject`. */
export const RESPONSE_FOLLOWS = Symbol('a response follows');

/** The code for a call that a limit refuses: the first of those that the specification leaves to servers. */
const BUSY = -32000;
/** Two sides that cannot read each other's errors would trade them for ever, so one falls silent after this many. */
const MOST_REFUSALS_IN_A_ROW = 1000;

/** One response, or those to a batch. */
export type Responses = ResponseMessage | ResponseMessage[];

/** Answers a call of a reserved method, as a handler would. No middleware sees it, and no limit refuses it. */
export type ReservedHandler = (call: IncomingCall) => unknown;

/** Where features and extensions can change what a responder does. A throw fails that request alone. */
export interface ResponderHooks {
  /** A request is about to go to its handler. Only a call has a `call`. */
  incomingParams(context: RequestContext, call: IncomingCall | undefined): void;
  /** Returns what to send for a handler's result. */
  outgoingResult(result: unknown, call: IncomingCall): unknown;
  /** Changes, in place, the error with which a throw is answered. */
  outgoingError(error: ErrorObject, thrown: unknown): void;
  /** A response could not be sent, and an error has gone in its place. */
  unsentResponse(response: ResponseMessage): void;
  /** Whether a method serves work that has begun, as a callback does, so that `refuseNew` lets it run. */
  continuesWork(method: string): boolean;
}

/** The options that concern answering, checked and with their defaults. */
export interface ResponderSettings {
  readonly dialect: Dialect;
  readonly limits: Limits;
  readonly maskErrors: boolean;
  readonly strict: boolean;
}

/** What a responder answers for: a peer's connection, or a single exchange such as an HTTP request. */
export interface ResponderHost extends RequestSource {
  readonly settings: ResponderSettings;
  readonly hooks: {
    /** The methods that the library reserves. Each function may still leave a request to the user's handlers. */
    readonly calls: ReadonlyMap<string, (params: unknown) => ReservedHandler | undefined>;
    readonly notifications: ReadonlyMap<string, (params: unknown) => boolean>;
    readonly at: { readonly [Name in keyof ResponderHooks]: readonly ResponderHooks[Name][] };
  };
  /** On a connection a later message can cancel a call by its id, so each call needs its own id and its own signal. */
  readonly isConnection: boolean;
  /** Nobody would read a response, so no call starts. A notification has been delivered, and still runs. */
  readonly isDropped: boolean;
  /** Whether the codec tells `undefined` from `null`. */
  readonly keepsUndefined: boolean;
  /** Why the caller has gone, once it has. */
  readonly error: unknown;
  /** Throws if the responses cannot be encoded or, unless they are `exempt`, if they are too big. */
  send(responses: Responses, exempt: boolean): void;
  /** The encoded size of a response. Throws if it cannot be encoded. */
  measure(response: ResponseMessage): number;
  /** A warning that `mustBeSeen` is printed if nothing listens. */
  warn(warning: Warning, mustBeSeen: boolean): void;
  /** Is told each time that a call, a notification's handler or the start of a batch has finished. */
  wake(): void;
  /** Gives up on the caller. */
  drop(error: ConnectionClosedError): void;
}

/**
 * Admits the other side's requests, runs them and responds, for a peer and for HTTP alike. It never throws.
 *
 *     accept → #startCall → Dispatcher.call → resolve or reject → #conclude → send
 *            → #startNotification → Dispatcher.notify
 */
export class Responder implements Destination {
  readonly settings: ResponderSettings;
  readonly dispatcher: Dispatcher;
  /** A connection's calls in flight. */
  readonly byId = new IdTable<IncomingCall>();
  /** Each open stream counts as a call toward `concurrentCalls`. */
  openStreams = 0;
  /** The notifications whose handlers are running. */
  notifications = 0;
  /** Set for a drain that lets no new call start. */
  refusesNew = false;
  /** The errors with no id that were sent since the last message that made sense. */
  refusalsInARow = 0;
  readonly #host: ResponderHost;
  #calls = 0;
  /** Those of `#calls` that the library answers itself, such as a stream's pulls. */
  #reservedCalls = 0;
  /** Batches that have entries still to start. */
  #startingBatches = 0;
  /** What the batches hold that wait for their slowest call. */
  #batchBytes = 0;

  constructor(host: ResponderHost, dispatcher: Dispatcher) {
    this.settings = host.settings;
    this.#host = host;
    this.dispatcher = dispatcher;
  }

  /** Whether every call that the user's handlers have got is over, streams included. */
  get hasAnsweredAll(): boolean {
    return this.callCount + this.#startingBatches === 0;
  }

  /** Whether every call has its response, and every notification's handler has finished. */
  get isIdle(): boolean {
    return this.#calls + this.#startingBatches + this.notifications === 0;
  }

  /** What counts toward `concurrentCalls`. */
  get callCount(): number {
    return this.#calls - this.#reservedCalls + this.openStreams;
  }

  /** Starts a call or a notification, or refuses what is neither. */
  accept(message: unknown, batch?: BatchResponses): void {
    const { dialect, strict } = this.settings;
    const problem = requestProblem(message, dialect, strict);
    if (problem !== undefined) {
      this.#refuseInvalid(problem, message, batch);
      return;
    }
    this.refusalsInARow = 0;
    let request = message as RequestMessage;
    if (request.id === null) request = inVersion2(request);
    if (request.id === undefined) this.#startNotification(request);
    else if (!this.#host.isDropped) this.#startCall(request, request.id, batch);
  }

  /** Starts a batch's entries in order. Between two, it waits for what `pause` returns, so that others get a turn. */
  async acceptBatch(entries: readonly unknown[], pause: () => Promise<unknown> | undefined): Promise<void> {
    const batch = this.settings.dialect.batches === false ? undefined : new BatchResponses(this);
    this.#startingBatches++;
    for (let at = 0; at < entries.length; at++) {
      const turn = at > 0 && pause();
      if (turn) await turn;
      this.accept(entries[at], batch);
    }
    batch?.seal();
    this.#startingBatches--;
    this.#host.wake();
  }

  /** The response for a call that may not start, while `callCount` others are in flight. */
  refusalOf(id: Id, callCount: number, method: string): ResponseMessage | undefined {
    const { limits } = this.settings;
    if (this.refusesNew && !this.#host.hooks.at.continuesWork.some((hook) => hook(method))) {
      return errorResponse(id, ErrorCode.Closing, describeCode(ErrorCode.Closing));
    }
    if (callCount >= limits.concurrentCalls) {
      return errorResponse(id, BUSY, pastLimit('This call is one too many', 'concurrentCalls', limits));
    }
    const overload = overloadOf(this.#host.load, limits);
    return overload === undefined ? undefined : errorResponse(id, BUSY, overload);
  }

  /** Responds to input that never became a call, unless it has no id and the dialect minds that. */
  refuse(response: ResponseMessage, batch?: BatchResponses): void {
    if (response.id === null && this.settings.dialect.nullIdErrors === false) return;
    if (batch) batch.reserve()(response);
    else if (response.id !== null || this.refusalsInARow++ < MOST_REFUSALS_IN_A_ROW) this.send(response, true);
  }

  /** Responds with a result, or with the outcome of a promise. A result that is at hand costs no promise. */
  resolve(call: IncomingCall, outcome: unknown): void {
    if (outcome === RESPONSE_FOLLOWS) return;
    try {
      if (isThenable(outcome)) this.#awaitCall(call, outcome);
      else this.#conclude(call, this.#responseFor(call, outcome), SUCCESS);
    } catch (error) {
      this.reject(call, error);
    }
  }

  /** Responds with what was thrown. A cancelled call gets -32800 instead, unless `replyError` gave the error. */
  reject(call: IncomingCall, thrown: unknown): void {
    const { maskErrors } = this.settings;
    const isCancelled = call.context.isAborted && !call.hasReply;
    const error = isCancelled
      ? new RpcError(ErrorCode.RequestCancelled, `The call of ${excerpt(call.context.method)} was cancelled.`)
      : thrown;
    const response = thrownResponse(call.id, error, maskErrors);
    for (const hook of this.#host.hooks.at.outgoingError) hook(response.error as ErrorObject, error);
    this.#conclude(call, call.fillSlot ? snapshot(response) : response, { error });
    // The caller does not learn what a masked error was, so this side must.
    if (!isDeliberate(error, maskErrors)) this.reportThrow(whoAnswers(call), error, maskErrors);
  }

  /** Responds with a result if it can be sent as it is. Otherwise it throws, and the call goes on waiting. */
  offer(call: IncomingCall, result: unknown): void {
    if (call.fillSlot || call.context.isAborted || !call.isWaiting) {
      this.resolve(call, result);
      return;
    }
    this.#host.send(this.#responseFor(call, result), false);
    this.#conclude(call, undefined, SUCCESS);
  }

  /** Leaves every call without a response, since the connection has ended. The rest of a batch is still sent. */
  abandonAll(error: ConnectionClosedError): void {
    for (const call of this.byId.values()) {
      this.#conclude(call, undefined, { error });
      call.context.abort(error);
    }
  }

  /** Sends responses, with -32603 in place of each that cannot be sent. If there is such a one, returns the cause. */
  send(responses: Responses, exempt = false): Error | undefined {
    try {
      this.#host.send(responses, exempt);
      return undefined;
    } catch (cause) {
      this.#sendInstead(responses);
      return cause as Error;
    }
  }

  /** Reports that a response cannot be sent, and returns the -32603 that goes in its place. */
  replace(response: ResponseMessage, cause: unknown): ResponseMessage {
    const { maskErrors } = this.settings;
    const error = new Error(`The answer cannot be sent: ${messageOf(cause)}`, { cause });
    this.#host.warn({ kind: 'handler', message: error.message, cause: error }, maskErrors);
    for (const hook of this.#host.hooks.at.unsentResponse) hook(response);
    return thrownResponse(response.id, error, maskErrors);
  }

  /** One batch is bounded by `messageBytes`. The others that wait beside it count as unsent output. */
  holdForBatch(change: number, ofThatBatch: number): void {
    const { limits } = this.settings;
    this.#batchBytes += change;
    this.#host.load.add(change);
    const bytes = this.#batchBytes - ofThatBatch;
    if (bytes <= limits.bufferedBytes) return;
    this.#host.drop(overLimit(`Batches that wait for their slowest call hold ${bytes} bytes`, 'bufferedBytes', limits));
  }

  /** Warns of a throw, unless that only comes of the caller's having gone. */
  reportThrow(who: string, cause: unknown, mustBeSeen: boolean): void {
    if (isCausedBy(cause, this.#host.error)) return;
    this.#host.warn({ kind: 'handler', message: `${who} threw: ${messageOf(cause)}`, cause }, mustBeSeen);
  }

  #startCall(request: RequestMessage, id: Id, batch: BatchResponses | undefined): void {
    const host = this.#host;
    if (this.byId.get(id) !== undefined) {
      this.#refuseInvalid(`a call with the id ${showId(id)} is still in flight`, undefined, batch);
      return;
    }
    const reserved = host.hooks.calls.get(request.method)?.(request.params);
    const refusal = reserved ? undefined : this.refusalOf(id, this.callCount, request.method);
    if (refusal) {
      this.refuse(refusal, batch);
      return;
    }
    const context = new RequestContext(host, request, host.isConnection);
    const call = new IncomingCall(context, reserved !== undefined, batch?.reserve());
    if (host.isConnection) this.byId.add(call);
    if (reserved) this.#reservedCalls++;
    this.#calls++;
    try {
      this.#prepareParams(context, call);
      this.resolve(call, reserved ? reserved(call) : this.dispatcher.call(call));
    } catch (error) {
      this.reject(call, error);
    }
    context.holdWhileRunning();
  }

  #awaitCall(call: IncomingCall, outcome: PromiseLike<unknown>): void {
    const { context } = call;
    context.isAwaited = true;
    Promise.resolve(outcome).then(
      (result) => {
        this.resolve(call, result);
        context.stopAwaiting();
      },
      (error) => {
        this.reject(call, error);
        context.stopAwaiting();
      },
    );
  }

  #responseFor(call: IncomingCall, given: unknown): ResponseMessage {
    const hooks = this.#host.hooks.at.outgoingResult;
    // A batch is encoded when its last call ends, and until then other handlers may change what this one returned.
    let result = call.fillSlot ? snapshot(given) : given;
    for (let at = 0; at < hooks.length; at++) result = hooks[at]?.(result, call);
    const response = resultResponse(call.id, result, this.settings.dialect);
    if (result === undefined && response.result === null && this.#host.keepsUndefined) response.isUndefined = true;
    return response;
  }

  /** Ends a call with this response or with none. Only its first outcome counts. */
  #conclude(call: IncomingCall, given: ResponseMessage | undefined, ending: Ending): void {
    if (!call.isWaiting) return;
    call.isWaiting = false;
    this.byId.delete(call);
    if (call.isReserved) this.#reservedCalls--;
    this.#calls--;
    if (call.cleanUps) for (const cleanUp of call.cleanUps) cleanUp();
    const response = this.settings.dialect.cancel?.answered === false && call.context.isAborted ? undefined : given;
    let error: Error | undefined;
    if (call.fillSlot) call.fillSlot(response);
    else if (response) error = this.send(response);
    if (!call.outlivesResponse) call.context.finish(error ? { error } : ending);
    this.#host.wake();
  }

  #sendInstead(responses: Responses): void {
    try {
      const fitting = sendable([responses].flat(), this, (one) => this.#host.measure(one));
      this.#host.send(Array.isArray(responses) ? fitting : (fitting[0] as ResponseMessage), true);
    } catch (cause) {
      // The codec or the framing cannot even send an error, and the caller must not wait for ever.
      this.#host.drop(new ConnectionClosedError('protocol', `No answer can be sent: ${messageOf(cause)}`, { cause }));
    }
  }

  #startNotification(request: RequestMessage): void {
    if (this.#host.hooks.notifications.get(request.method)?.(request.params)) return;
    const context = new RequestContext(this.#host, request, false);
    this.notifications++;
    try {
      this.#prepareParams(context, undefined);
      const outcome = this.dispatcher.notify(context);
      if (isThenable(outcome)) this.#awaitNotification(context, outcome);
      else this.#endNotification(context, SUCCESS);
    } catch (error) {
      this.#endNotification(context, { error });
    }
    context.holdWhileRunning();
  }

  #awaitNotification(context: RequestContext, outcome: PromiseLike<unknown>): void {
    Promise.resolve(outcome).then(
      () => this.#endNotification(context, SUCCESS),
      (error) => this.#endNotification(context, { error }),
    );
  }

  #endNotification(context: RequestContext, ending: Ending): void {
    this.notifications--;
    context.finish(ending);
    if (ending !== SUCCESS)
      this.reportThrow(`The handler of the notification ${excerpt(context.method)}`, ending.error, true);
    this.#host.wake();
  }

  #prepareParams(context: RequestContext, call: IncomingCall | undefined): void {
    const hooks = this.#host.hooks.at.incomingParams;
    for (let at = 0; at < hooks.length; at++) hooks[at]?.(context, call);
  }

  /** Without the `request`, the response has no id. */
  #refuseInvalid(problem: string, request: unknown, batch: BatchResponses | undefined): void {
    if (this.settings.dialect.ignoresEmptyBatch && Array.isArray(request) && request.length === 0) return;
    this.#host.warn({ kind: 'invalid', message: `Refused an invalid request: ${problem}.`, cause: request }, false);
    this.refuse(invalidRequest(request, problem), batch);
  }
}

/** Names the user's code behind a call. A stream and a reference are called by methods that no user has written. */
function whoAnswers({ streamOf, context }: IncomingCall): string {
  if (streamOf !== undefined) return `The stream of ${excerpt(streamOf)}`;
  if (context.reference) return `A function or object that was lent in ${excerpt(context.reference.origin)}`;
  return `The handler of ${excerpt(context.method)}`;
}

/** Whether a throw is this reason for an abort coming back, bare or in Node's `AbortError`. */
function isCausedBy(thrown: unknown, reason: unknown): boolean {
  try {
    return reason !== undefined && (thrown === reason || (thrown as Error | undefined)?.cause === reason);
  } catch {
    // Any look at a revoked proxy throws.
    return false;
  }
}
