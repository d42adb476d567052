import { ConnectionClosedError, describeCode, ErrorCode } from '../../protocol/errors.js';
import type { PendingCalls } from '../calling/pending-calls.js';
import type { Hooks } from '../hooks.js';

/** The last message of a peer whose drain refused new calls: whatever it has not answered, it never started. */
export const DRAINED = '$/drained';

/**
 * Hears the other side's `DRAINED`. A call that crosses the end of the connection on the wire can no longer be refused,
 * so without that message its caller could not know that it is safe to send again.
 */
export function hearDrained(pending: PendingCalls, end: (error: ConnectionClosedError) => void): Hooks {
  const onDrained = (): true => {
    pending.refuseAll({ code: ErrorCode.Closing, message: describeCode(ErrorCode.Closing) });
    end(new ConnectionClosedError('ended', 'The other side has finished its calls, and ended the connection.'));
    return true;
  };
  return { notifications: { [DRAINED]: onDrained } };
}
