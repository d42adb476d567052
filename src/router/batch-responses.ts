import { ProtocolError } from '../protocol/errors.js';
import { type Limits, pastLimit } from '../protocol/limits.js';
import { isMovedOrShared } from '../protocol/marks.js';
import type { ResponseMessage } from '../protocol/messages.js';
import { thrownResponse } from '../protocol/responses.js';
import { weigh } from '../util/weigh.js';
import { checkOutgoingSize } from '../wire/bodies.js';
import type { FillSlot } from './context.js';

/** The memory that a response takes besides its result. */
const RESPONSE_OVERHEAD = 128;
/** The bytes that a batch may take for its brackets. Each separator takes one more. */
const BATCH_OVERHEAD = 5;

/** The responder, as far as a batch needs it. */
export interface Destination {
  readonly settings: { readonly limits: Limits };
  send(responses: ResponseMessage[]): unknown;
  replace(response: ResponseMessage, cause: unknown): ResponseMessage;
  /** Is told by how many bytes a waiting batch has grown or shrunk, and to how many. */
  holdForBatch(change: number, ofThatBatch: number): void;
}

/**
 * Collects the responses to one incoming batch, and sends them together once none is missing. It lets go of the largest
 * as soon as they are sure not to fit one message, since a small batch can ask for gigabytes.
 */
export class BatchResponses {
  readonly #destination: Destination;
  readonly #responses: (ResponseMessage | undefined)[] = [];
  /** The least that each response takes as JSON. */
  readonly #sizes: number[] = [];
  #size = 0;
  #heldBytes = 0;
  /** Until `seal`, this is one more than the responses that are missing, so that the batch is not sent early. */
  #missing = 1;

  constructor(destination: Destination) {
    this.#destination = destination;
  }

  /** Keeps the next position for a response, and returns the function that fills it. */
  reserve(): FillSlot {
    const index = this.#responses.push(undefined) - 1;
    this.#sizes.push(0);
    this.#missing++;
    return (response) => {
      if (response) this.#keep(index, response);
      this.#countDown();
    };
  }

  /** All the entries have been seen. */
  seal(): void {
    this.#countDown();
  }

  #keep(index: number, response: ResponseMessage): void {
    const { messageBytes } = this.#destination.settings.limits;
    const size = weigh('result' in response ? response.result : response.error, 1, messageBytes, isMovedOrShared);
    this.#responses[index] = response;
    this.#sizes[index] = size;
    this.#size += size;
    while (this.#size > messageBytes) this.#replaceLargest();
  }

  #replaceLargest(): void {
    const size = this.#sizes.reduce((one, other) => Math.max(one, other));
    const index = this.#sizes.indexOf(size);
    const what = `The answers to the batch take ${this.#size} bytes or more`;
    const cause = new ProtocolError(pastLimit(what, 'messageBytes', this.#destination.settings.limits));
    this.#sizes[index] = 0;
    this.#size -= size;
    this.#responses[index] = this.#destination.replace(this.#responses[index] as ResponseMessage, cause);
  }

  #countDown(): void {
    const isComplete = --this.#missing === 0;
    const before = this.#heldBytes;
    this.#heldBytes = isComplete ? 0 : this.#size + this.#responses.length * RESPONSE_OVERHEAD;
    this.#destination.holdForBatch(this.#heldBytes - before, this.#heldBytes);
    if (!isComplete) return;
    const responses = this.#responses.filter((response) => response !== undefined);
    if (responses.length > 0) this.#destination.send(responses);
  }
}

/**
 * For responses that failed to be sent: the same responses, with -32603 for each that cannot be encoded, and for the
 * largest until the rest fit. Send them whatever their size, since a call must not go unanswered.
 */
export function sendable(
  responses: readonly ResponseMessage[],
  destination: Destination,
  measure: (response: ResponseMessage) => number,
): ResponseMessage[] {
  const { limits } = destination.settings;
  const measured = (response: ResponseMessage): Measured => ({ response, size: measure(response) });
  const replaced = (response: ResponseMessage, cause: unknown): Measured => {
    const entry = measured(destination.replace(response, cause));
    return entry.size > limits.messageBytes ? measured(thrownResponse(response.id, undefined, true)) : entry;
  };
  const entries = responses.map((response) => {
    try {
      return measured(response);
    } catch (cause) {
      return replaced(response, cause);
    }
  });
  const overhead = entries.length > 1 ? BATCH_OVERHEAD + entries.length : 0;
  let total = entries.reduce((sum, { size }) => sum + size, overhead);
  for (const entry of [...entries].sort((a, b) => b.size - a.size)) {
    try {
      checkOutgoingSize(total, limits);
      break;
    } catch (cause) {
      total -= entry.size;
      total += Object.assign(entry, replaced(entry.response, cause)).size;
    }
  }
  return entries.map(({ response }) => response);
}

interface Measured {
  response: ResponseMessage;
  size: number;
}
