import type { RpcError } from '../protocol/errors.js';
import { methodNotFound } from '../router/dispatcher.js';
import { deferred, ignorable, isThenable } from '../util/promises.js';
import { excerpt } from '../util/text.js';
import type { Connection } from './connection.js';
import { type IncomingCall, REPLY_FOLLOWS } from './incoming-call.js';

/** What `reply` or `replyError` was given. */
export type Reply = { result: unknown } | { error: RpcError };

/**
 * Asks the listeners of a call's method and then the general ones, until one returns `true` or replies.
 * Returns a promise only if it has to wait for a listener. Throws, or rejects, with -32601 if none takes the call.
 */
function findTaker({ events, lifecycle }: Connection, call: IncomingCall): Promise<void> | undefined {
  const { method } = call.context;
  const listeners = [...events.calls.listeners(`handle-call::${method}`), ...events.calls.listeners('handle-call')];
  const judge = (verdict: unknown): Promise<void> | undefined =>
    verdict === true || call.hasReply ? undefined : askNext();
  const fail = (error: unknown): undefined => {
    if (!call.hasReply) throw error;
    if (!lifecycle.caused(error)) events.threw(`A listener that had replied to ${excerpt(method)}`, error);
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

/** Stands in for the handler of a call that has none. A call that `isWrapped` has middleware waiting for its result. */
export function offerToListeners(connection: Connection, call: IncomingCall, isWrapped: boolean): unknown {
  if (!isWrapped) return findTaker(connection, call)?.then(() => REPLY_FOLLOWS) ?? REPLY_FOLLOWS;
  return new Promise((resolve, reject) => {
    // Middleware that retries offers the call again.
    call.hasReply = false;
    call.passReply = (outcome) => resolve(ignorable(outcome));
    findTaker(connection, call)?.catch(reject);
  });
}

/** Answers a call with a listener's reply, and resolves once the stream has taken that answer. */
export function sendReply({ wire, lifecycle }: Connection, call: IncomingCall, reply: Reply): Promise<void> {
  call.hasReply = true;
  if (call.passReply) call.passReply('error' in reply ? Promise.reject(reply.error) : Promise.resolve(reply.result));
  else if ('error' in reply) call.reject(reply.error);
  else call.resolve(reply.result);
  if (!call.isWaiting) return wire.link.taken();

  // The answer is written only once middleware, or a promise that was given as the result, has finished.
  const over = deferred();
  call.onOver = () => (lifecycle.hasAborted ? over.reject(lifecycle.error) : over.resolve());
  return ignorable(over.promise.then(() => wire.link.taken()));
}
