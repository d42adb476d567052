import { describeCode, ErrorCode } from '../../protocol/errors.js';
import { remoteError } from '../../protocol/responses.js';
import type { Responder } from '../../router/responder.js';
import { abortError } from '../../util/abort.js';
import { excerpt, type Untyped } from '../../util/values.js';
import type { PendingCalls } from '../calling/pending-calls.js';
import type { Hooks } from '../hooks.js';
import type { Shared } from '../shared.js';

/** Aborts a call that the other side cancels: one of its own, or in some dialects one of ours. */
export function hearCancellations({ settings }: Shared, pending: PendingCalls, responder: Responder): Hooks {
  const { cancel, endless } = settings.dialect;
  if (!cancel) return {};
  const onCancel = (params: Untyped): true => {
    const id = params?.[cancel.idKey];
    const theirs = responder.byId.get(id);
    theirs?.context.abort(abortError(`The other side cancelled the call of ${excerpt(theirs.context.method)}.`));
    const ours = !theirs && cancel.byCallee ? pending.find(id) : undefined;
    const code = ErrorCode.RequestCancelled;
    if (ours)
      pending.giveUp(ours, () => remoteError({ code, message: params.reason ?? describeCode(code) }, ours.method));
    return true;
  };
  /** A call that only a cancellation would end is cancelled when the input ends, since none can come any more. */
  const stop = (error: Error): void => {
    for (const call of responder.byId.values()) {
      if (!endless?.includes(call.context.method)) continue;
      call.context.abort(error);
      responder.reject(call, error);
    }
  };
  return { notifications: { [cancel.method]: onCancel }, stop };
}
