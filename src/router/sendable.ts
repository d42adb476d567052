import type { Limits } from '../protocol/limits.js';
import type { ResponseMessage } from '../protocol/messages.js';
import { thrownResponse } from '../protocol/responses.js';
import { messageOf } from '../util/text.js';
import { checkOutgoingSize } from '../wire/bodies.js';

/** Where responses go, as far as that decides which can be sent. */
export interface Destination {
  readonly limits: Limits;
  readonly maskErrors: boolean;
  /** Is told of each response that is replaced. */
  onReplaced(error: Error, response: ResponseMessage): void;
}

/** The encoded size of a response. Throws if it cannot be encoded. */
type Measure = (response: ResponseMessage) => number;

interface Measured {
  response: ResponseMessage;
  size: number;
}

/** Bytes that a batch may take for its brackets, and for each separator. */
const BATCH_OVERHEAD = 5;

/** Reports that a response cannot be sent, and returns the -32603 that goes in its place. */
export function replacement(response: ResponseMessage, cause: unknown, destination: Destination): ResponseMessage {
  const error = new Error(`The answer cannot be sent: ${messageOf(cause)}`, { cause });
  destination.onReplaced(error, response);
  return thrownResponse(response.id, error, destination.maskErrors);
}

function replace(given: ResponseMessage, cause: unknown, destination: Destination, measure: Measure): Measured {
  let response = replacement(given, cause, destination);
  if (measure(response) > destination.limits.messageBytes) response = thrownResponse(given.id, undefined, true);
  return { response, size: measure(response) };
}

/**
 * For responses that failed to be sent: the same responses, with -32603 for each that cannot be encoded, and for the
 * largest until the rest fit. Send them whatever their size, since a call must not go unanswered.
 */
export function sendable(
  responses: readonly ResponseMessage[],
  destination: Destination,
  measure: Measure,
): ResponseMessage[] {
  const entries = responses.map((response): Measured => {
    try {
      return { response, size: measure(response) };
    } catch (cause) {
      return replace(response, cause, destination, measure);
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
      total += Object.assign(entry, replace(entry.response, cause, destination, measure)).size;
    }
  }
  return entries.map(({ response }) => response);
}
