import type { Emitter } from '../protocol/emitter.js';
import { isThenable } from '../protocol/promises.js';
import type { RequestContext } from '../router/context.js';
import { methodNotFound } from '../router/dispatcher.js';

/**
 * Offers a call to the listeners of its method and then to the general ones, until one returns `true` or replies.
 * Returns a promise only if it has to wait for a listener. Throws, or rejects, with -32601 if none takes the call.
 */
export function offerCall(emitter: Emitter, call: RequestContext, hasReply: () => boolean): Promise<void> | undefined {
  const listeners = [...emitter.listeners(`handle-call::${call.method}`), ...emitter.listeners('handle-call')];
  const judge = (verdict: unknown): Promise<void> | undefined => (verdict === true || hasReply() ? undefined : ask());
  const ask = (): Promise<void> | undefined => {
    const listener = listeners.shift();
    if (listener === undefined) throw methodNotFound(call.method);
    const verdict = listener(call);
    return isThenable(verdict) ? Promise.resolve(verdict).then(judge) : judge(verdict);
  };
  return ask();
}
