import { ConnectionClosedError, messageOf } from '../protocol/errors.js';
import type { ResponseMessage } from '../protocol/messages.js';
import { sendable } from '../router/sendable.js';
import type { Connection } from './connection.js';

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
      this.seal();
    };
  }

  /** All the entries have been seen. */
  seal(): void {
    if (--this.#missing > 0) return;
    const answers = this.#answers.filter((answer) => answer !== undefined);
    if (answers.length > 0) this.#responder.send(answers);
  }
}

/** Writes answers. It never throws: what cannot be sent becomes -32603 for that call alone. */
export class Responder {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** An answer that is `exempt` is sent whatever its size. */
  send(answer: ResponseMessage | ResponseMessage[], exempt = false): void {
    try {
      this.#connection.wire.send(answer, exempt);
    } catch {
      this.#sendInstead(answer);
    }
  }

  /** Answers input that is refused before it becomes a call, unless the dialect keeps quiet about those with no id. */
  refuse(answer: ResponseMessage, batch?: BatchAnswers): void {
    if (answer.id === null && this.#connection.settings.dialect.nullIdErrors === false) return;
    if (batch) batch.reserve()(answer);
    else this.send(answer, true);
  }

  #sendInstead(answer: ResponseMessage | ResponseMessage[]): void {
    const { wire, events, settings } = this.#connection;
    const report = (cause: unknown): void => events.warn({ kind: 'handler', message: messageOf(cause), cause });
    try {
      const answers = sendable([answer].flat(), {
        ...settings,
        measure: (one) => wire.measure(one),
        onReplaced: report,
      });
      wire.send(Array.isArray(answer) ? answers : answers[0], true);
    } catch (cause) {
      // The codec or the framing cannot even send an error, and the caller must not wait for ever.
      const message = `No answer can be sent: ${messageOf(cause)}`;
      this.#connection.lifecycle.end(new ConnectionClosedError('protocol', message, { cause }), false);
    }
  }
}
