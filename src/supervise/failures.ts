import { type CloseReason, ConnectionClosedError } from '../protocol/errors.js';
import { messageOf } from '../util/text.js';

/** Another message for the end of a connection. It keeps the reason, and what is known of a child. */
export function withMessage(error: ConnectionClosedError, message: string): ConnectionClosedError {
  return Object.assign(new ConnectionClosedError(error.reason, message, { cause: error }), error);
}

/** The throw of a user's function, as the end of a connection. */
export function asFailure(cause: unknown, reason: CloseReason, who: string): ConnectionClosedError {
  return new ConnectionClosedError(reason, `${who} failed: ${messageOf(cause)}`, { cause });
}
