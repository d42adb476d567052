import { ConnectionClosedError, ErrorCode, ProtocolError, RpcError } from '../protocol/errors.js';
import { messageOf } from '../util/values.js';
import { PAGE_EVENTS } from './event.js';

const FIRST_DELAY = 100;
const LONGEST_DELAY = 5000;

/** Request Timeout, Too Early and Too Many Requests. */
const PASSING_STATUSES: readonly number[] = [408, 425, 429];

/** Whether an error's code blames the server, not the request: -32603, the range kept for servers, or a cancellation. */
function isServerFault(code: number): boolean {
  return code === ErrorCode.InternalError || code === ErrorCode.RequestCancelled || (code >= -32099 && code <= -32000);
}

/** Whether asking again can help, given how the try before this one failed. */
export function isOutage(error: unknown, previous: unknown): boolean {
  if (error instanceof RpcError) return isServerFault(error.code);
  if (error instanceof ProtocolError) return false;
  // A client that has ended for good rejects every call with one error. One that connects again has a new one each time.
  if (error instanceof ConnectionClosedError) return error !== previous;
  const status = (error as { status?: unknown } | null | undefined)?.status;
  return typeof status !== 'number' || status < 400 || status >= 500 || PASSING_STATUSES.includes(status);
}

/** The most ms to wait after this many failures in a row. */
export function delayAfter(failures: number): number {
  return Math.min(FIRST_DELAY * 2 ** (failures - 1), LONGEST_DELAY);
}

const PAST_A_SIZE_LIMIT = /limits\.(messageBytes|values)/;
const SHRINKING = 8;
const GROWTH = 1.25;

/**
 * How many events a client asks for at a time. The server cannot know the client's limits, nor how much its codec adds,
 * so the client asks for fewer after an answer that was too large.
 */
export class PageLimit {
  count: number = PAGE_EVENTS;

  /** Takes note of a failed poll. Returns whether it is sure to have been too large, and the next will be smaller. */
  shrinkAfter(error: unknown): boolean {
    const isTooLarge = PAST_A_SIZE_LIMIT.test(messageOf(error));
    // Under maskErrors, an answer that is too large looks like any other failure of the server.
    const mayBeTooLarge = isTooLarge || (error instanceof RpcError && error.code === ErrorCode.InternalError);
    if (!mayBeTooLarge || this.count === 1) return false;
    this.count = Math.ceil(this.count / SHRINKING);
    return isTooLarge;
  }

  /** Takes note of an answer, so that one run of large events does not slow all that follow. */
  growAfter(received: number): void {
    if (received === this.count) this.count = Math.min(Math.ceil(received * GROWTH), PAGE_EVENTS);
  }
}
