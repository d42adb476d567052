import type { ResponseMessage } from '../protocol/messages.js';
import type { Responder } from './responder.js';

/** Fills a call's place in the answer to its batch, or with `undefined` leaves it empty. */
export type Place = (answer: ResponseMessage | undefined) => void;

/** Collects the answers to one incoming batch, and sends them together once none is missing. */
export class BatchAnswers {
  readonly #responder: Responder;
  readonly #answers: (ResponseMessage | undefined)[] = [];
  /** One more than the answers that are missing, until `seal`. */
  #missing = 1;

  constructor(responder: Responder) {
    this.#responder = responder;
  }

  /** Keeps the next place. */
  reserve(): Place {
    const index = this.#answers.push(undefined) - 1;
    this.#missing++;
    return (answer) => {
      this.#answers[index] = answer;
      this.#countDown();
    };
  }

  /** All the entries have been seen. */
  seal(): void {
    this.#countDown();
  }

  #countDown(): void {
    if (--this.#missing > 0) return;
    const answers = this.#answers.filter((answer) => answer !== undefined);
    if (answers.length > 0) this.#responder.send(answers);
  }
}
