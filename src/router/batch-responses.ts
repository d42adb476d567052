import { ProtocolError } from '../protocol/errors.js';
import { pastLimit } from '../protocol/limits.js';
import type { ResponseMessage } from '../protocol/messages.js';
import { weigh } from '../util/weigh.js';
import type { Respond } from './incoming-call.js';
import { type Destination, replacement } from './sendable.js';

/** The memory that a response takes besides its result. */
const RESPONSE_OVERHEAD = 128;

/**
 * Collects the responses to one incoming batch, and sends them together once none is missing. It lets go of the largest
 * as soon as they are sure not to fit one message, since a small batch can ask for gigabytes.
 */
export class BatchResponses {
  readonly #destination: Destination;
  readonly #send: (responses: ResponseMessage[]) => void;
  readonly #onHold: ((bytes: number) => void) | undefined;
  readonly #responses: (ResponseMessage | undefined)[] = [];
  /** The least that each response takes as JSON. */
  readonly #sizes: number[] = [];
  #size = 0;
  /** Until `seal`, this is one more than the responses that are missing, so that the batch is not sent early. */
  #missing = 1;

  /** `send` may get an empty list. `onHold` is told how much memory the batch holds while it waits. */
  constructor(
    destination: Destination,
    send: (responses: ResponseMessage[]) => void,
    onHold?: (bytes: number) => void,
  ) {
    this.#destination = destination;
    this.#send = send;
    this.#onHold = onHold;
  }

  /** Keeps the next position for a response, and returns the function that fills it. */
  reserve(): Respond {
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
    const { messageBytes } = this.#destination.limits;
    const size = weigh('result' in response ? response.result : response.error, 1, messageBytes);
    this.#responses[index] = response;
    this.#sizes[index] = size;
    this.#size += size;
    while (this.#size > messageBytes) this.#replaceLargest();
  }

  #replaceLargest(): void {
    const size = this.#sizes.reduce((one, other) => Math.max(one, other));
    const index = this.#sizes.indexOf(size);
    const what = `The answers to the batch take ${this.#size} bytes or more`;
    const cause = new ProtocolError(pastLimit(what, 'messageBytes', this.#destination.limits));
    this.#sizes[index] = 0;
    this.#size -= size;
    this.#responses[index] = replacement(this.#responses[index] as ResponseMessage, cause, this.#destination);
  }

  #countDown(): void {
    if (--this.#missing > 0) this.#onHold?.(this.#size + this.#responses.length * RESPONSE_OVERHEAD);
    else this.#send(this.#responses.filter((response) => response !== undefined));
  }
}
