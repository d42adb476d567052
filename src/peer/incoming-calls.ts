import type { ConnectionClosedError } from '../protocol/errors.js';
import { pastLimit } from '../protocol/limits.js';
import { errorResponse, type Id, showId } from '../protocol/messages.js';
import { type Caller, RequestContext } from '../router/context.js';
import { abortError } from '../util/abort.js';
import { rejected } from '../util/promises.js';
import { excerpt } from '../util/text.js';
import type { BatchAnswers } from './batch-answers.js';
import { offerToListeners, type Reply, sendReply } from './call-listeners.js';
import type { Connection } from './connection.js';
import { IncomingCall, REPLY_FOLLOWS } from './incoming-call.js';

const TOO_MANY_CALLS = -32000;

/** The other side's calls in flight: admits them, starts them, and finds them by id. */
export class IncomingCalls {
  readonly caller: Caller;
  readonly #connection: Connection;
  readonly #calls = new Map<unknown, IncomingCall>();

  constructor(connection: Connection) {
    this.#connection = connection;
    const { peer, settings } = connection;
    this.caller = {
      peer,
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
    const { dispatcher, streams, responder, settings } = this.#connection;
    if (this.#calls.has(id)) {
      responder.refuseInvalid(`a call with the id ${showId(id)} is still in flight`, undefined, batch);
      return;
    }
    const isForStream = streams.serves(method, params);
    if (this.#isFull && !isForStream) {
      const message = pastLimit('This call is one too many', 'concurrentCalls', settings.limits);
      responder.refuse(errorResponse(id, TOO_MANY_CALLS, message), batch);
      return;
    }
    const context = new RequestContext(this.caller, id, method, params, true);
    const call = new IncomingCall(this.#connection, id, context, batch?.reserve());
    this.#calls.set(id, call);
    try {
      call.resolve(isForStream ? streams.serve(context, call.offer.bind(call)) : dispatcher.call(context));
    } catch (error) {
      call.reject(error);
    }
  }

  /** Hands a call that has no handler to the `handle-call` listeners, with the params that middleware passed on. */
  offerToListeners(params: unknown, context: RequestContext, isWrapped: boolean): unknown {
    const call = this.#calls.get(context.id);
    // Middleware may go on after the call is over.
    if (call?.context !== context) return REPLY_FOLLOWS;
    Object.assign(context, { params });
    return offerToListeners(this.#connection, call, isWrapped);
  }

  reply(id: Id, reply: Reply): Promise<void> {
    const call = this.#calls.get(id);
    if (call !== undefined && !call.hasReply) return sendReply(this.#connection, call, reply);
    const message = `No call with the id ${showId(id)} is waiting for a reply: it has been answered, or never came.`;
    return rejected(this.#connection.lifecycle.error ?? new Error(message));
  }

  cancel(id: unknown): void {
    const call = this.#calls.get(id) ?? this.#withRoundedId(id);
    call?.context.abort(abortError(`The other side cancelled the call of ${excerpt(call.context.method)}.`));
  }

  remove(call: IncomingCall): void {
    this.#calls.delete(call.id);
    this.#connection.work.wake();
  }

  abandonAll(error: ConnectionClosedError): void {
    for (const call of this.#calls.values()) call.abandon(error);
  }

  /** Parsing rounds an id past 2⁵³ in the params of a cancellation. */
  #withRoundedId(id: unknown): IncomingCall | undefined {
    if (typeof id !== 'number' || Number.isSafeInteger(id)) return undefined;
    return [...this.#calls.values()].find((call) => typeof call.id === 'bigint' && Number(call.id) === id);
  }

  /** A stream counts once: its pulls are not counted, and are never refused. */
  get #isFull(): boolean {
    const { settings, streams } = this.#connection;
    return this.#calls.size + streams.size - streams.pulls >= settings.limits.concurrentCalls;
  }
}
