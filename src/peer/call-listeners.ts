import type { RpcError } from '../protocol/errors.js';
import { type Id, showId } from '../protocol/messages.js';
import type { IncomingCall } from '../router/context.js';
import { methodNotFound } from '../router/dispatcher.js';
import { RESPONSE_FOLLOWS, type Responder } from '../router/responder.js';
import { deferred, ignorable, isThenable, rejected } from '../util/promises.js';
import { excerpt } from '../util/values.js';
import type { Shared } from './shared.js';

/** What `reply` or `replyError` was given. */
type ListenerReply = { result: unknown } | { error: RpcError };

/** Lets the `handle-call` listeners take the calls that have no handler, and answer them with `reply`. */
export class CallListeners {
  readonly #shared: Shared;
  readonly #responder: Responder;
  /** For each call whose middleware waits for a listener's reply, the function that hands it over. */
  readonly #middlewareWaits = new Map<IncomingCall, (outcome: Promise<unknown>) => void>();

  constructor(shared: Shared, responder: Responder) {
    this.#shared = shared;
    this.#responder = responder;
  }

  /** Stands in for the handler of a call that has none. A call that `isWrapped` has middleware waiting for its result. */
  offer(params: unknown, call: IncomingCall, isWrapped: boolean): unknown {
    // Middleware may go on after the call is over.
    if (!call.isWaiting) return RESPONSE_FOLLOWS;
    call.context.params = params;
    if (!isWrapped) return this.#askListeners(call)?.then(() => RESPONSE_FOLLOWS) ?? RESPONSE_FOLLOWS;
    return new Promise((resolve, reject) => {
      const { status } = this.#shared;
      // Middleware that retries offers the call again.
      call.hasReply = false;
      this.#middlewareWaits.set(call, (outcome) => resolve(ignorable(outcome)));
      call.addCleanUp(() => {
        this.#middlewareWaits.delete(call);
        if (status.hasAborted) reject(status.error);
      });
      this.#askListeners(call)?.catch(reject);
    });
  }

  /** Answers a call with a listener's reply, and resolves once the response is flushed. */
  reply(id: Id, reply: ListenerReply): Promise<void> {
    const { wire, status } = this.#shared;
    const call = this.#responder.byId.get(id);
    if (call === undefined || call.hasReply) {
      const message = `No call with the id ${showId(id)} is waiting for a reply: it has been answered, or never came.`;
      return rejected(status.error ?? new Error(message));
    }
    call.hasReply = true;
    const passOn = this.#middlewareWaits.get(call);
    if (passOn) passOn('error' in reply ? Promise.reject(reply.error) : Promise.resolve(reply.result));
    else if ('error' in reply) this.#responder.reject(call, reply.error);
    else this.#responder.resolve(call, reply.result);
    if (!call.isWaiting) return wire.flushed();

    // The response is written only once middleware, or a promise that was given as the result, has finished.
    const over = deferred();
    call.addCleanUp(() => (status.hasAborted ? over.reject(status.error) : over.resolve()));
    return ignorable(over.promise.then(() => wire.flushed()));
  }

  /**
   * Asks the listeners of a call's method and then the general ones, until one returns `true` or replies.
   * Returns a promise only if it has to wait for a listener. Throws, or rejects, with -32601 if none takes the call.
   */
  #askListeners(call: IncomingCall): Promise<void> | undefined {
    const { events } = this.#shared;
    const { method } = call.context;
    const listeners = [...events.calls.listeners(`handle-call::${method}`), ...events.calls.listeners('handle-call')];
    const judge = (verdict: unknown): Promise<void> | undefined =>
      verdict === true || call.hasReply ? undefined : askNext();
    const fail = (error: unknown): undefined => {
      if (!call.hasReply) throw error;
      this.#responder.reportThrow(`A listener that had replied to ${excerpt(method)}`, error, true);
    };
    const askNext = (): Promise<void> | undefined => {
      const listener = listeners.shift();
      if (listener === undefined) throw methodNotFound(method);
      try {
        const verdict = listener(call.context);
        return isThenable(verdict) ? Promise.resolve(verdict).then(judge, fail) : judge(verdict);
      } catch (error) {
        return fail(error);
      }
    };
    return askNext();
  }
}
