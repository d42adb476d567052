import { ErrorCode, RpcError, type Untyped } from '../base.js';

/** Language servers ask these of an editor, and some hang or exit if they get an error. */
const ACKNOWLEDGED = /^(client\/|window\/|workspace\/(workspaceFolders|\w+\/refresh)$)/;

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
    default:
      if (ACKNOWLEDGED.test(method)) return null;
      throw new RpcError(ErrorCode.MethodNotFound, `Method not found: ${method}`);
  }
}
