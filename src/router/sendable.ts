import { checkOutgoingSize } from '../codec/bodies.js';
import type { Limits } from '../protocol/limits.js';
import type { ResponseMessage } from '../protocol/messages.js';
import { thrownResponse } from '../protocol/responses.js';
import { messageOf } from '../util/text.js';

/** What `sendable` needs to know of the way out. */
interface Outlet {
  readonly limits: Limits;
  readonly maskErrors: boolean;
  /** The encoded size of an answer. Throws if it cannot be encoded. */
  measure(answer: ResponseMessage): number;
  /** Is told of each answer that is replaced. */
  onReplaced(error: Error): void;
}

interface Measured {
  answer: ResponseMessage;
  size: number;
}

/** Bytes that a batch may take for its brackets, and for each separator. */
const BATCH_OVERHEAD = 5;

function replace({ id }: ResponseMessage, cause: unknown, outlet: Outlet): Measured {
  const error = new Error(`The answer cannot be sent: ${messageOf(cause)}`, { cause });
  outlet.onReplaced(error);
  let answer = thrownResponse(id, error, outlet.maskErrors);
  if (outlet.measure(answer) > outlet.limits.messageBytes) answer = thrownResponse(id, error, true);
  return { answer, size: outlet.measure(answer) };
}

/**
 * For answers that failed to be sent: the same answers, with -32603 for each that cannot be encoded, and for the
 * largest until the rest fit. Send them whatever their size, since a call must not go unanswered.
 */
export function sendable(answers: readonly ResponseMessage[], outlet: Outlet): ResponseMessage[] {
  const entries = answers.map((answer): Measured => {
    try {
      return { answer, size: outlet.measure(answer) };
    } catch (cause) {
      return replace(answer, cause, outlet);
    }
  });
  const overhead = entries.length > 1 ? BATCH_OVERHEAD + entries.length : 0;
  let total = entries.reduce((sum, { size }) => sum + size, overhead);
  for (const entry of [...entries].sort((a, b) => b.size - a.size)) {
    try {
      checkOutgoingSize(total, outlet.limits);
      break;
    } catch (cause) {
      total -= entry.size;
      total += Object.assign(entry, replace(entry.answer, cause, outlet)).size;
    }
  }
  return entries.map(({ answer }) => answer);
}
