import { ConnectionClosedError } from '../protocol/errors.js';
import type { ResponseMessage } from '../protocol/messages.js';
import { invalidRequest } from '../protocol/responses.js';
import { sendable } from '../router/sendable.js';
import { messageOf } from '../util/text.js';
import type { BatchAnswers } from './batch-answers.js';
import type { Connection } from './connection.js';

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

  /** Warns of an invalid request, and refuses it. Without the `request`, the answer has no id. */
  refuseInvalid(problem: string, request: unknown, batch: BatchAnswers | undefined): void {
    this.#connection.events.warn({
      kind: 'invalid',
      message: `Refused an invalid request: ${problem}.`,
      cause: request,
    });
    this.refuse(invalidRequest(request, problem), batch);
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
