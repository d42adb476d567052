import { ErrorCode, RpcError } from '../protocol/errors.js';
import { messageOf } from '../util/values.js';
import { PAGE_EVENTS } from './event.js';

const PAST_A_SIZE_LIMIT = /limits\.(messageBytes|values)/;
const SHRINKING = 8;
const GROWTH = 1.25;

/**
 * How many events a client asks for at a time. The server cannot know the client's limits, nor how much its codec adds,
 * so the client asks for fewer after an answer that was too large.
 */
export class PageLimit {
  /** `undefined` leaves it to the server. */
  count: number | undefined;

  /** Takes note of a failed poll. Returns whether it is sure to have been too large, and the next will be smaller. */
  shrinkAfter(error: unknown): boolean {
    const isTooLarge = PAST_A_SIZE_LIMIT.test(messageOf(error));
    // Under maskErrors, an answer that is too large looks like any other failure of the server.
    const mayBeTooLarge = isTooLarge || (error instanceof RpcError && error.code === ErrorCode.InternalError);
    if (!mayBeTooLarge || this.count === 1) return false;
    this.count = Math.ceil((this.count ?? PAGE_EVENTS) / SHRINKING);
    return isTooLarge;
  }

  /** Takes note of an answer, so that one run of large events does not slow all that follow. */
  growAfter(received: number): void {
    if (received === this.count) this.count = Math.ceil(received * GROWTH);
  }
}
