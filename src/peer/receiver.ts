import type { Unreadable } from '../codec/unreadable.js';
import { excerpt, ProtocolError } from '../protocol/errors.js';
import { invalidRequest, requestProblem } from '../protocol/incoming.js';
import type { Members, RequestMessage } from '../protocol/messages.js';
import { isThenable } from '../protocol/promises.js';
import { RequestContext } from '../router/context.js';
import type { Connection } from './connection.js';
import type { Recipient } from './inbox.js';
import { BatchAnswers } from './responder.js';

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
      // The id of an answer that was cut short may be still to come.
      const [first] = problem.outline.envelopes;
      const mayBeOurs =
        first?.isAnswer && !first.isRequest && (!problem.isParseError || (first.id === undefined && pending.size > 0));
      if (!this.#rejectAnswered(problem) && !mayBeOurs) responder.refuse(problem.toAnswer());
    });
  }

  identified(problem: Unreadable): void {
    this.#connection.inbox.inOrder(() => this.#rejectAnswered(problem));
  }

  #rejectAnswered(problem: Unreadable): boolean {
    const { pending, events } = this.#connection;
    let hasRejected = false;
    for (const { id, isAnswer, isRequest } of problem.outline.envelopes) {
      const call = isAnswer && !isRequest ? pending.find(id) : undefined;
      if (call === undefined) continue;
      const message = events.named(`The answer to "${call.method}" is unreadable. ${problem.message}`);
      pending.reject(call, () => new ProtocolError(message, { cause: problem }));
      hasRejected = true;
    }
    return hasRejected;
  }

  #single(message: unknown, batch: BatchAnswers | undefined): void {
    const { settings, incoming, responder, events } = this.#connection;
    const problem = requestProblem(message, settings.dialect, settings.strict);
    if (problem !== undefined) {
      events.warn({ kind: 'invalid', message: `Refused an invalid request: ${problem}.`, cause: message });
      responder.refuse(invalidRequest(message, problem), batch);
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
    work.changed();
  }

  #reportThrow(method: string, error: unknown): void {
    const { events, lifecycle } = this.#connection;
    if (!lifecycle.caused(error)) events.threw(`The handler of the notification ${excerpt(method)}`, error);
  }
}
