import { abortError } from '../protocol/cancellation.js';
import { type ConnectionClosedError, ErrorCode, excerpt, messageOf, RpcError } from '../protocol/errors.js';
import { invalidRequest } from '../protocol/incoming.js';
import { pastLimit } from '../protocol/limits.js';
import { errorMessage, type Id, type ResponseMessage, showId } from '../protocol/messages.js';
import { type Deferred, deferred, ignorable, isThenable } from '../protocol/promises.js';
import { errorAnswer, isAsyncIterable, isDeliberate, resultAnswer } from '../router/answers.js';
import { type Caller, RequestContext } from '../router/context.js';
import { offerCall } from './call-listeners.js';
import type { Connection } from './connection.js';
import type { BatchAnswers } from './responder.js';

const TOO_MANY_CALLS = -32000;

/** What a dispatch returns when a listener has taken the call, and `reply` will answer it. */
const REPLY_FOLLOWS = Symbol('a reply follows');

/** A call from the other side that has not been answered. */
interface IncomingCall {
  readonly id: Id;
  readonly context: RequestContext;
  /** Takes the answer, if the call came in a batch. */
  readonly fillPlace: ((answer: ResponseMessage | undefined) => void) | undefined;
  /** Set while middleware waits for a listener's reply. */
  reply: Deferred<unknown> | undefined;
  hasReply: boolean;
}

/** The other side's calls in flight. Each leaves this table once, and is answered as it does. */
export class IncomingCalls {
  readonly caller: Caller;
  readonly #connection: Connection;
  readonly #calls = new Map<unknown, IncomingCall>();

  constructor(connection: Connection) {
    this.#connection = connection;
    const { peer, settings } = connection;
    this.caller = {
      peer,
      session: settings.session,
      dialect: settings.dialect,
      get signal() {
        return connection.lifecycle.signal;
      },
    };
  }

  get size(): number {
    return this.#calls.size;
  }

  start(id: Id, method: string, params: unknown, batch: BatchAnswers | undefined): void {
    const { dispatcher, streams, responder } = this.#connection;
    const isForStream = streams.serves(method, params);
    const refusal = this.#refusal(id, isForStream);
    if (refusal) {
      responder.refuse(refusal, batch);
      return;
    }
    const context = new RequestContext(this.caller, id, method, params, true);
    const call: IncomingCall = { id, context, fillPlace: batch?.reserve(), reply: undefined, hasReply: false };
    this.#calls.set(id, call);
    try {
      const outcome = isForStream
        ? streams.serve(context, (result) => this.#offer(call, result))
        : dispatcher.call(context);
      if (isThenable(outcome)) void this.#await(call, outcome);
      else this.#resolve(call, outcome);
    } catch (error) {
      this.#reject(call, error);
    }
  }

  /** Hands a call that has no handler to the `handle-call` listeners. */
  offerToListeners(params: unknown, context: RequestContext, isWrapped: boolean): unknown {
    const call = this.#calls.get(context.id);
    if (call?.context !== context) return REPLY_FOLLOWS;
    const reply = isWrapped ? deferred<unknown>() : undefined;
    call.reply = reply;
    Object.assign(context, { params });
    const outcome = reply?.promise ?? REPLY_FOLLOWS;
    const taking = offerCall(this.#connection.events.calls, context, () => call.hasReply);
    return taking ? Promise.race([taking.then(() => outcome), ...(reply ? [reply.promise] : [])]) : outcome;
  }

  /** Answers a call by its id, with a result or with an `RpcError`. */
  reply(id: Id, outcome: { result: unknown } | { error: RpcError }): Promise<void> {
    const { lifecycle, wire } = this.#connection;
    const call = this.#calls.get(id);
    if (call === undefined || call.hasReply) {
      const message = `No call with the id ${showId(id)} is waiting for a reply: it has been answered, or never came.`;
      return ignorable(Promise.reject(lifecycle.error ?? new Error(message)));
    }
    call.hasReply = true;
    if ('error' in outcome) (call.reply?.reject ?? ((error) => this.#reject(call, error, true)))(outcome.error);
    else (call.reply?.resolve ?? ((result) => this.#resolve(call, result)))(outcome.result);
    return wire.link.taken();
  }

  cancel(id: unknown): void {
    const call = this.#calls.get(id) ?? this.#withRoundedId(id);
    call?.context.abort(abortError(`The other side cancelled the call of ${excerpt(call.context.method)}.`));
  }

  abortAll(error: ConnectionClosedError): void {
    const calls = [...this.#calls.values()];
    this.#calls.clear();
    for (const call of calls) {
      call.context.abort(error);
      call.reply?.reject(error);
      // The rest of its batch has been answered, and that much can still be sent.
      call.fillPlace?.(undefined);
    }
  }

  /** Parsing rounds an id past 2⁵³ in the params of a cancellation. */
  #withRoundedId(id: unknown): IncomingCall | undefined {
    if (typeof id !== 'number' || Number.isSafeInteger(id)) return undefined;
    return [...this.#calls.values()].find((call) => typeof call.id === 'bigint' && Number(call.id) === id);
  }

  #refusal(id: Id, isForStream: boolean): ResponseMessage | undefined {
    const { settings, streams, events } = this.#connection;
    if (this.#calls.has(id)) {
      const problem = `a call with the id ${showId(id)} is still in flight`;
      events.warn({ kind: 'invalid', message: `Refused an invalid request: ${problem}.` });
      return invalidRequest(undefined, problem);
    }
    // A stream counts once: its pulls are not counted, and are never refused.
    const inFlight = this.#calls.size + streams.size - streams.pulls;
    if (inFlight < settings.limits.concurrentCalls || isForStream) return undefined;
    return errorMessage(id, TOO_MANY_CALLS, pastLimit('This call is one too many', 'concurrentCalls', settings.limits));
  }

  async #await(call: IncomingCall, outcome: PromiseLike<unknown>): Promise<void> {
    try {
      this.#resolve(call, await outcome);
    } catch (error) {
      this.#reject(call, error, call.hasReply);
    }
  }

  #isWaiting(call: IncomingCall): boolean {
    return this.#calls.get(call.id) === call;
  }

  #resolve(call: IncomingCall, result: unknown): void {
    if (result === REPLY_FOLLOWS) return;
    const { settings, streams } = this.#connection;
    if (!isAsyncIterable(result)) {
      if (this.#isWaiting(call)) this.#finish(call, resultAnswer(call.id, result, settings.dialect));
      return;
    }
    try {
      const opened = streams.open(result, call.context, this.#isWaiting(call));
      this.#finish(call, resultAnswer(call.id, opened, settings.dialect));
    } catch (error) {
      if (this.#isWaiting(call)) this.#reject(call, error);
    }
  }

  /** Answers with a result if it can be sent as it is. Otherwise throws, and the call goes on waiting. */
  #offer(call: IncomingCall, result: unknown): void {
    if (call.fillPlace || call.context.isAborted || !this.#isWaiting(call)) {
      this.#resolve(call, result);
      return;
    }
    this.#connection.wire.send(resultAnswer(call.id, result, this.#connection.settings.dialect));
    this.#remove(call);
  }

  /** An error that `isReply` came through `replyError`, and stands even for a cancelled call. */
  #reject(call: IncomingCall, thrown: unknown, isReply = false): void {
    const { settings, events } = this.#connection;
    const { id, context } = call;
    if (context.isAborted && !isReply) {
      const cancelled = new RpcError(
        ErrorCode.RequestCancelled,
        `The call of ${excerpt(context.method)} was cancelled.`,
      );
      if (this.#isWaiting(call)) this.#finish(call, errorAnswer(id, cancelled, false));
      return;
    }
    if (this.#isWaiting(call)) this.#finish(call, errorAnswer(id, thrown, settings.maskErrors));
    if (isDeliberate(thrown) || thrown === this.#connection.lifecycle.error) return;
    const message = `The handler of ${excerpt(context.method)} threw: ${messageOf(thrown)}`;
    events.warn({ kind: 'handler', message, cause: thrown });
  }

  #finish(call: IncomingCall, answer: ResponseMessage): void {
    const { settings, responder } = this.#connection;
    this.#remove(call);
    const isSilent = call.context.isAborted && settings.dialect.cancel?.answered === false;
    if (call.fillPlace) call.fillPlace(isSilent ? undefined : answer);
    else if (!isSilent) responder.send(answer);
  }

  #remove(call: IncomingCall): void {
    this.#calls.delete(call.id);
    call.context.finish();
    this.#connection.work.changed();
  }
}
