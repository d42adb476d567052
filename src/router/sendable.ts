import { checkOutgoingSize } from '../codec/bodies.js';
import type { Limits } from '../protocol/limits.js';
import type { ResponseMessage } from '../protocol/messages.js';
import { thrownResponse } from '../protocol/responses.js';
import { messageOf } from '../util/text.js';

/** What `sendable` needs to know of where the responses go. */
interface Destination {
  readonly limits: Limits;
  readonly maskErrors: boolean;
  /** The encoded size of a response. Throws if it cannot be encoded. */
  measure(response: ResponseMessage): number;
  /** Is told of each response that is replaced. */
  onReplaced(error: Error): void;
}

interface Measured {
  response: ResponseMessage;
  size: number;
}

/** Bytes that a batch may take for its brackets, and for each separator. */
const BATCH_OVERHEAD = 5;

function replace({ id }: ResponseMessage, cause: unknown, destination: Destination): Measured {
  const error = new Error(`The answer cannot be sent: ${messageOf(cause)}`, { cause });
  destination.onReplaced(error);
  let response = thrownResponse(id, error, destination.maskErrors);
  if (destination.measure(response) > destination.limits.messageBytes) response = thrownResponse(id, error, true);
  return { response, size: destination.measure(response) };
}

/**
 * For responses that failed to be sent: the same responses, with -32603 for each that cannot be encoded, and for the
 * largest until the rest fit. Send them whatever their size, since a call must not go unanswered.
 */
export function sendable(responses: readonly ResponseMessage[], destination: Destination): ResponseMessage[] {
  const entries = responses.map((response): Measured => {
    try {
      return { response, size: destination.measure(response) };
    } catch (cause) {
      return replace(response, cause, destination);
    }
  });
  const overhead = entries.length > 1 ? BATCH_OVERHEAD + entries.length : 0;
  let total = entries.reduce((sum, { size }) => sum + size, overhead);
  for (const entry of [...entries].sort((a, b) => b.size - a.size)) {
    try {
      checkOutgoingSize(total, destination.limits);
      break;
    } catch (cause) {
      total -= entry.size;
      total += Object.assign(entry, replace(entry.response, cause, destination)).size;
    }
  }
  return entries.map(({ response }) => response);
}
