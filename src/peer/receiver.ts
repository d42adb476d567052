import type { Unreadable } from '../codec/unreadable.js';
import { type Envelope, requestProblem } from '../protocol/envelope.js';
import { ProtocolError } from '../protocol/errors.js';
import type { RequestMessage } from '../protocol/messages.js';
import { RequestContext } from '../router/context.js';
import { isThenable } from '../util/promises.js';
import { excerpt } from '../util/text.js';
import type { Members } from '../util/values.js';
import { BatchAnswers } from './batch-answers.js';
import type { Connection } from './connection.js';
import type { Recipient } from './inbox.js';

function isPlainlyAnswer({ isResponse, isRequest }: Envelope): boolean {
  return isResponse && !isRequest;
}

/** Sorts what arrives: answers, calls, notifications, the dialect's own notifications, and what is none of these. */
export class Receiver implements Recipient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  answer(message: Members): void {
    this.#connection.pending.settle(message);
  }

  request(message: unknown): void {
    if (!Array.isArray(message) || message.length === 0) {
      this.#single(message, undefined);
      return;
    }
    const { settings, responder } = this.#connection;
    const batch = settings.dialect.batches === false ? undefined : new BatchAnswers(responder);
    for (const entry of message) this.#single(entry, batch);
    batch?.seal();
  }

  expectMore(isExpected: boolean): void {
    this.#connection.wire.link.expectMore(isExpected);
  }

  /** Rejects the calls that an unreadable body visibly answers, or else tells its sender. */
  unreadable(problem: Unreadable): void {
    const { inbox, events, pending, responder } = this.#connection;
    inbox.inOrder(() => {
      events.warn({ kind: problem.isParseError ? 'parse' : 'invalid', message: problem.message, cause: problem });
      const [first] = problem.outline.envelopes;
      // The id of an answer that was cut short may be still to come.
      const mayYetBeOurs = first?.id === undefined && pending.size > 0;
      const needsNoAnswer = first && isPlainlyAnswer(first) && (!problem.isParseError || mayYetBeOurs);
      if (!this.#rejectAnswered(problem) && !needsNoAnswer) responder.refuse(problem.toResponse());
    });
  }

  /** Rejects the calls whose ids have turned up after their body was reported as unreadable. */
  identified(problem: Unreadable): void {
    this.#connection.inbox.inOrder(() => this.#rejectAnswered(problem));
  }

  #rejectAnswered(problem: Unreadable): boolean {
    const { pending, events } = this.#connection;
    let hasRejected = false;
    for (const envelope of problem.outline.envelopes) {
      const call = isPlainlyAnswer(envelope) ? pending.find(envelope.id) : undefined;
      if (call === undefined) continue;
      const message = events.named(`The answer to "${call.method}" is unreadable. ${problem.message}`);
      pending.reject(call, () => new ProtocolError(message, { cause: problem }));
      hasRejected = true;
    }
    return hasRejected;
  }

  #single(message: unknown, batch: BatchAnswers | undefined): void {
    const { settings, incoming, responder } = this.#connection;
    const problem = requestProblem(message, settings.dialect, settings.strict);
    if (problem !== undefined) {
      responder.refuseInvalid(problem, message, batch);
      return;
    }
    const { id, method, params } = message as RequestMessage;
    if (id === undefined) this.#notification(method, params ?? undefined);
    else incoming.start(id, method, params ?? undefined, batch);
  }

  #notification(method: string, params: unknown): void {
    const { settings, incoming, outgoing, streams } = this.#connection;
    const { cancel } = settings.dialect;
    if (method === cancel?.method) {
      incoming.cancel((params as Members | undefined)?.[cancel.idKey]);
    } else if (!outgoing.progress.deliver(method, params) && !streams.takeAbort(method, params)) {
      this.#run(method, params);
    }
  }

  #run(method: string, params: unknown): void {
    const { dispatcher, incoming } = this.#connection;
    try {
      const outcome = dispatcher.notify(new RequestContext(incoming.caller, undefined, method, params, false));
      if (isThenable(outcome)) void this.#await(method, outcome);
    } catch (error) {
      this.#reportThrow(method, error);
    }
  }

  async #await(method: string, outcome: PromiseLike<unknown>): Promise<void> {
    const { work } = this.#connection;
    work.notifications++;
    try {
      await outcome;
    } catch (error) {
      this.#reportThrow(method, error);
    }
    work.notifications--;
    work.wake();
  }

  #reportThrow(method: string, error: unknown): void {
    const { events, lifecycle } = this.#connection;
    if (!lifecycle.caused(error)) events.threw(`The handler of the notification ${excerpt(method)}`, error);
  }
}
