import { ErrorCode, RpcError } from '../protocol/errors.js';
import type { Id, ResponseMessage } from '../protocol/messages.js';
import { isDeliberate, resultResponse, thrownResponse } from '../protocol/responses.js';
import type { RequestContext } from '../router/context.js';
import { isAsyncIterable } from '../util/iterables.js';
import { isThenable } from '../util/promises.js';
import { excerpt, messageOf } from '../util/text.js';
import type { Place } from './batch-answers.js';
import type { Connection } from './connection.js';

/** The outcome of a call that a listener has taken, and that `reply` will answer. */
export const REPLY_FOLLOWS = Symbol('a reply follows');

/** One call from the other side. It turns the first outcome that it is given into the answer, and drops the rest. */
export class IncomingCall {
  readonly id: Id;
  readonly context: RequestContext;
  /** Whether it has been neither answered nor abandoned. */
  isWaiting = true;
  /** Whether `reply` or `replyError` has been used on it. */
  hasReply = false;
  /** Set while middleware waits for a listener's reply, which then goes to that middleware. */
  passReply: ((outcome: Promise<unknown>) => void) | undefined;
  /** Is told when the call is over, answered or not. */
  onOver: (() => void) | undefined;

  readonly #connection: Connection;
  /** Takes the answer, if the call came in a batch. */
  readonly #place: Place | undefined;

  constructor(connection: Connection, id: Id, context: RequestContext, place: Place | undefined) {
    this.id = id;
    this.context = context;
    this.#connection = connection;
    this.#place = place;
  }

  /** Answers with a result, a stream, or a promise of either. */
  resolve(outcome: unknown): void {
    if (outcome === REPLY_FOLLOWS) return;
    const { settings, streams } = this.#connection;
    try {
      if (isThenable(outcome)) {
        void this.#await(outcome);
        return;
      }
      const result = isAsyncIterable(outcome) ? streams.open(outcome, this.context, this.isWaiting) : outcome;
      this.#answer(resultResponse(this.id, result, settings.dialect));
    } catch (error) {
      this.reject(error);
    }
  }

  /** Answers with a result if it can be sent as it is. Otherwise throws, and the call goes on waiting. */
  offer(result: unknown): void {
    const { wire, settings } = this.#connection;
    if (this.#place || this.context.isAborted || !this.isWaiting) {
      this.resolve(result);
      return;
    }
    wire.send(resultResponse(this.id, result, settings.dialect));
    this.#leave();
  }

  /** Answers with what was thrown. A cancelled call answers -32800 instead, unless `replyError` gave the error. */
  reject(thrown: unknown): void {
    const { settings, events, lifecycle } = this.#connection;
    const { method, isAborted } = this.context;
    const error =
      isAborted && !this.hasReply
        ? new RpcError(ErrorCode.RequestCancelled, `The call of ${excerpt(method)} was cancelled.`)
        : thrown;
    this.#answer(thrownResponse(this.id, error, settings.maskErrors));
    if (isDeliberate(error) || lifecycle.caused(error)) return;
    const message = `The handler of ${excerpt(method)} threw: ${messageOf(error)}`;
    events.warn({ kind: 'handler', message, cause: error });
  }

  /** Leaves the call unanswered, since the connection has ended. */
  abandon(error: Error): void {
    if (!this.#leave()) return;
    this.context.abort(error);
    this.passReply?.(Promise.reject(error));
    // The rest of its batch has been answered, and that much can still be sent.
    this.#place?.(undefined);
  }

  async #await(outcome: PromiseLike<unknown>): Promise<void> {
    try {
      this.resolve(await outcome);
    } catch (error) {
      this.reject(error);
    }
  }

  #answer(answer: ResponseMessage): void {
    if (!this.#leave()) return;
    const { settings, responder } = this.#connection;
    const isSilent = this.context.isAborted && settings.dialect.cancel?.answered === false;
    if (this.#place) this.#place(isSilent ? undefined : answer);
    else if (!isSilent) responder.send(answer);
  }

  /** Stops waiting, and says whether it still was. */
  #leave(): boolean {
    if (!this.isWaiting) return false;
    this.isWaiting = false;
    this.context.finish();
    this.#connection.incoming.remove(this);
    this.onOver?.();
    return true;
  }
}
