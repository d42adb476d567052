import { ErrorCode, RpcError } from '../../protocol/errors.js';
import type { Untyped } from '../../util/values.js';

/** Language servers ask these of an editor, and some hang or exit if they get an error. */
const ACKNOWLEDGED = /^(client\/|window\/|workspace\/(workspaceFolders|\w+\/refresh)$)/;

/** An agent offers its own choices. If none of them refuses just this once, the question is called off. */
function refusalAmong(options: Untyped): object {
  const refusal = Array.isArray(options) && options.find((option) => option?.kind === 'reject_once');
  return refusal ? { outcome: 'selected', optionId: refusal.optionId } : { outcome: 'cancelled' };
}

/** What a client with no settings, no files and no user answers a server's call with. Throws if it cannot. */
export function usualAnswer(method: string, params: Untyped): unknown {
  switch (method) {
    case 'workspace/configuration':
      return Array.isArray(params?.items) ? params.items.map(() => null) : [];
    case 'workspace/applyEdit':
      return { applied: false, failureReason: 'This client edits no files.' };
    case 'window/showDocument':
      return { success: false };
    case 'ping':
      return {};
    case 'roots/list':
      return { roots: [] };
    case 'elicitation/create':
      return { action: 'decline' };
    case 'session/request_permission':
      return { outcome: refusalAmong(params?.options) };
    default:
      if (ACKNOWLEDGED.test(method)) return null;
      throw new RpcError(ErrorCode.MethodNotFound, `Method not found: ${method}`);
  }
}
