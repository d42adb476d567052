import type { ResponseMessage } from '../../protocol/messages.js';
import type { Respond } from '../../router/incoming-call.js';

/** Collects the responses to one incoming batch, and sends them together once none is missing. */
export class BatchResponses {
  readonly #send: (responses: ResponseMessage[]) => void;
  readonly #responses: (ResponseMessage | undefined)[] = [];
  /** Until `seal`, this is one more than the responses that are missing, so that the batch is not sent early. */
  #missing = 1;

  constructor(send: (responses: ResponseMessage[]) => void) {
    this.#send = send;
  }

  /** Keeps the next position for a response, and returns the function that fills it. */
  reserve(): Respond {
    const index = this.#responses.push(undefined) - 1;
    this.#missing++;
    return (response) => {
      this.#responses[index] = response;
      this.#countDown();
    };
  }

  /** All the entries have been seen. */
  seal(): void {
    this.#countDown();
  }

  #countDown(): void {
    if (--this.#missing > 0) return;
    const responses = this.#responses.filter((response) => response !== undefined);
    if (responses.length > 0) this.#send(responses);
  }
}
