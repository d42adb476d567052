import { isCall, isCertainlyResponse, isFailure, responseQuirk } from '../protocol/envelope.js';
import { ProtocolError, type RpcError } from '../protocol/errors.js';
import { pastLimit } from '../protocol/limits.js';
import { type Id, type RequestMessage, showId } from '../protocol/messages.js';
import { idQuirk, refusedResponse, remoteError, resultIn } from '../protocol/responses.js';
import { tracerOf } from '../protocol/trace.js';
import { decodeUtf8 } from '../util/bytes.js';
import type { Members, Untyped } from '../util/values.js';
import { decodeBody } from '../wire/bodies.js';
import { isHttpCodec } from '../wire/codec.js';
import type { Unreadable } from '../wire/json/unreadable.js';
import type { ClientSettings } from './client-options.js';
import { codecFor, readerFor } from './content-types.js';
import { RefusedAnswer } from './http-error.js';
import type { Received } from './post.js';
import { ResponseReport } from './response-report.js';

/** One answer, as `send` gives it. */
export type AnswerData =
  | { readonly ok: true; readonly id: Id; readonly result: Untyped }
  | { readonly ok: false; readonly id: Id; readonly code: number; readonly message: string; readonly data: Untyped };

/** Stands for a method's name in the errors of a batch as a whole. */
export const BATCH = 'batch';

function leftOut({ id, method }: RequestMessage, stray: RpcError | undefined): ProtocolError {
  const message = `The answer to the batch leaves out "${method}" (id ${showId(id)}), which may or may not have run.`;
  if (stray === undefined) return new ProtocolError(message);
  const hint = `It has error ${stray.code} for no call in particular: ${stray.message}`;
  return new ProtocolError(`${message} ${hint}`, { cause: stray });
}

/** @internal A response, read as the answer to what was sent. */
export class Reply {
  /** Whether the answers came as a list. */
  readonly #isList: boolean;
  readonly #answers: readonly Members[];
  readonly #settings: ClientSettings;
  readonly #report: ResponseReport;
  readonly #received: Received;
  #unreadable: Unreadable | undefined;

  /** Throws an `HttpError` unless the response holds answers, or rightly holds none. */
  constructor(settings: ClientSettings, label: string, sent: unknown, received: Received) {
    const { response, contentType, bytes, isTooLarge } = received;
    const report = new ResponseReport(settings, label, received);
    this.#settings = settings;
    this.#report = report;
    this.#received = received;
    const message = isTooLarge || bytes.length === 0 ? undefined : this.#decode(sent, contentType);
    this.#isList = Array.isArray(message);
    this.#answers = (Array.isArray(message) ? message : [message]).filter(isCertainlyResponse);

    if (settings.trace) {
      const traced = this.#answers.length > 0 ? message : report.details.body || undefined;
      tracerOf(settings.trace, settings.name)('in', traced, report.status);
    }
    if (!response.ok && !this.#answers.some(isFailure)) throw report.badStatus();
    if (isTooLarge)
      throw report.refusal(pastLimit('It takes more bytes than allowed', 'messageBytes', settings.limits));
    if (this.#unreadable?.isParseError === false) throw report.refusal(this.#unreadable.message);
    if (this.#answers.length > 0 || (Array.isArray(message) && message.length === 0)) return;
    // A notification may be acknowledged in any words, but a web page means that it never arrived.
    if ([sent].flat().some(isCall) || /^\s*<(!doctype html|html)/i.test(report.details.body)) {
      throw report.noAnswer(this.#unreadable);
    }
  }

  get text(): string {
    return decodeUtf8(this.#received.bytes).replace(/^\ufeff/, '');
  }

  /** The response as `fetch` gives it, also if it came another way. */
  get raw(): Response {
    const { response, url } = this.#received;
    if ('bodyUsed' in response) return response as Response;
    const { ok, status, statusText, headers } = response;
    // These are set afterwards, since the constructor refuses statuses that servers do send, such as 999.
    const values = Object.entries({ ok, status, statusText, url: url.href }).map(([key, value]) => [key, { value }]);
    return Object.defineProperties(new Response(null, { headers }), Object.fromEntries(values));
  }

  /** The result of a lone call. Some servers echo the id 7 as "7", and one that cannot read a call has no id to give. */
  callResult({ id, method }: RequestMessage): unknown {
    const answers = this.#answers;
    const answer =
      answers.find((each) => each.id === id) ??
      answers.find((each) => typeof each.id !== 'object' && String(each.id) === String(id)) ??
      (answers.length === 1 ? answers.find((each) => (each.id ?? null) === null) : undefined);
    if (answer) return this.#resultOf(answer, method, this.#isList ? 'it is a list' : undefined);
    throw answers.length > 0 ? this.#report.othersOnly(id) : this.#report.noAnswer(undefined);
  }

  /** Throws the error that a notification was answered with, if it was. */
  checkNotified(method: string): void {
    const failure = this.#answers.find(isFailure);
    if (failure !== undefined) throw remoteError(failure.error, method);
  }

  /** The outcome of each entry of a batch. Throws the error of a server that refuses the batch as a whole. */
  batchResults(sent: readonly RequestMessage[]): PromiseSettledResult<unknown>[] {
    const ids = new Set<unknown>(sent.flatMap(({ id }) => (id === undefined ? [] : [id])));
    // Some servers echo the id 7 as "7".
    const idsByText = new Map([...ids].map((id) => [String(id), id]));
    const answers = new Map<unknown, Members>();
    let stray: RpcError | undefined;
    for (const answer of this.#answers) {
      const id = ids.has(answer.id) || typeof answer.id === 'object' ? answer.id : idsByText.get(String(answer.id));
      if (ids.has(id)) answers.set(id, answers.get(id) ?? answer);
      else if (isFailure(answer)) stray ??= remoteError(answer.error, BATCH);
    }
    if (stray !== undefined && !this.#isList) throw stray;

    const outcomeOf = (message: RequestMessage): unknown => {
      if (message.id === undefined) return undefined;
      const answer = answers.get(message.id);
      if (answer === undefined) throw leftOut(message, stray);
      return this.#resultOf(answer, message.method, idQuirk(answer, message.id));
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
  answerData(label: string): AnswerData | AnswerData[] | undefined {
    const list = this.#answers.map((answer): AnswerData => {
      this.#check(answer, label);
      const id = (answer.id ?? null) as Id;
      if (!isFailure(answer)) return { ok: true, id, result: resultIn(answer) };
      const { code, message, data } = remoteError(answer.error, label);
      return { ok: false, id, code, message, data };
    });
    return this.#isList ? list : list[0];
  }

  #resultOf(answer: Members, method: string, quirk: string | undefined): unknown {
    this.#check(answer, method, quirk);
    if (isFailure(answer)) throw remoteError(answer.error, method);
    return resultIn(answer);
  }

  /** Throws if `strict` refuses an answer to this method. */
  #check(answer: Members, method: string, otherQuirk?: string): void {
    const quirk = this.#settings.strict ? (responseQuirk(answer) ?? otherQuirk) : undefined;
    if (quirk !== undefined) throw new RefusedAnswer(refusedResponse(method, quirk).message, this.#report.details);
  }

  #decode(sent: unknown, contentType: string | null): unknown {
    const { limits: given, strict } = this.#settings;
    const codec = readerFor(this.#settings.codec, strict);
    // The answer to a batch is as long as the batch.
    const limits = Array.isArray(sent) ? { ...given, batchSize: Math.max(given.batchSize, sent.length) } : given;
    try {
      if (isHttpCodec(codec)) return codec.decodeAnswer(this.#received.bytes, limits, sent);
      return decodeBody(codecFor(contentType, [codec]) ?? codec, this.#received.bytes, limits);
    } catch (problem) {
      this.#unreadable = problem as Unreadable;
      return undefined;
    }
  }
}
