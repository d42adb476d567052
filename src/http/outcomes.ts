import { isFailure } from '../protocol/envelope.js';
import { ProtocolError, type RpcError } from '../protocol/errors.js';
import { type Id, type RequestMessage, showId } from '../protocol/messages.js';
import { idQuirk, remoteError, resultIn } from '../protocol/responses.js';
import type { Members, Untyped } from '../util/values.js';
import type { Reply } from './reply.js';

/** One answer, as `send` gives it. */
export type AnswerData =
  | { readonly ok: true; readonly id: Id; readonly result: Untyped }
  | { readonly ok: false; readonly id: Id; readonly code: number; readonly message: string; readonly data: Untyped };

/** Stands for a method's name in the errors of a batch as a whole. */
export const BATCH = 'batch';

function resultOf(reply: Reply, answer: Members, method: string, quirk?: string): unknown {
  reply.check(answer, method, quirk);
  if (isFailure(answer)) throw remoteError(answer.error, method);
  return resultIn(answer);
}

/** The result of a lone call. */
export function callResult(reply: Reply, { id, method }: RequestMessage): unknown {
  return resultOf(reply, reply.answerTo(id), method, reply.isList ? 'it is a list' : undefined);
}

/** Throws the error that a notification was answered with, if it was. */
export function checkNotified(reply: Reply, method: string): void {
  const failure = reply.answers.find(isFailure);
  if (failure !== undefined) throw remoteError(failure.error, method);
}

function leftOut({ id, method }: RequestMessage, stray: RpcError | undefined): ProtocolError {
  const message = `The answer to the batch leaves out "${method}" (id ${showId(id)}), which may or may not have run.`;
  if (stray === undefined) return new ProtocolError(message);
  const hint = `It has error ${stray.code} for no call in particular: ${stray.message}`;
  return new ProtocolError(`${message} ${hint}`, { cause: stray });
}

/** The outcome of each entry of a batch. Throws the error of a server that refuses the batch as a whole. */
export function batchResults(reply: Reply, sent: readonly RequestMessage[]): PromiseSettledResult<unknown>[] {
  const ids = new Set<unknown>(sent.flatMap(({ id }) => (id === undefined ? [] : [id])));
  // Some servers echo the id 7 as "7".
  const idsByText = new Map([...ids].map((id) => [String(id), id]));
  const answers = new Map<unknown, Members>();
  let stray: RpcError | undefined;
  for (const answer of reply.answers) {
    const id = ids.has(answer.id) || typeof answer.id === 'object' ? answer.id : idsByText.get(String(answer.id));
    if (ids.has(id)) answers.set(id, answers.get(id) ?? answer);
    else if (isFailure(answer)) stray ??= remoteError(answer.error, BATCH);
  }
  if (stray !== undefined && !reply.isList) throw stray;

  const outcomeOf = (message: RequestMessage): unknown => {
    if (message.id === undefined) return undefined;
    const answer = answers.get(message.id);
    if (answer === undefined) throw leftOut(message, stray);
    return resultOf(reply, answer, message.method, idQuirk(answer, message.id));
  };
  return sent.map((message) => {
    try {
      return { status: 'fulfilled', value: outcomeOf(message) };
    } catch (reason) {
      return { status: 'rejected', reason };
    }
  });
}

/** The answers as `send` gives them: one, a list, or none. */
export function answerData(reply: Reply, label: string): AnswerData | AnswerData[] | undefined {
  const list = reply.answers.map((answer): AnswerData => {
    reply.check(answer, label);
    const id = (answer.id ?? null) as Id;
    if (!isFailure(answer)) return { ok: true, id, result: resultIn(answer) };
    const { code, message, data } = remoteError(answer.error, label);
    return { ok: false, id, code, message, data };
  });
  return reply.isList ? list : list[0];
}
