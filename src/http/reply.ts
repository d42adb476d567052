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
import { Unreadable } from '../wire/json/unreadable.js';
import { asUtf8, codecFor, isEventStream, readerFor } from './content-types.js';
import { RefusedAnswer } from './http-error.js';
import type { Received } from './post.js';
import { badStatus, detailsOf, noAnswer, othersOnly, refusal, statusOf, textOf } from './response-report.js';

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

/** What a response's body holds: a message, an `Unreadable`, or nothing. */
function decode(sent: unknown, { settings, contentType, body }: Received): unknown {
  if (body.isTooLarge || body.bytes.length === 0) return undefined;
  const codec = readerFor(settings.codec, settings.strict);
  let { limits } = settings;
  // The answer to a batch is as long as the batch.
  if (Array.isArray(sent)) limits = { ...limits, batchSize: Math.max(limits.batchSize, sent.length) };
  try {
    const bytes = asUtf8(codec, body.bytes, contentType);
    if (isHttpCodec(codec)) return codec.decodeAnswer(bytes, limits, sent);
    return decodeBody(codecFor(contentType, [codec]) ?? codec, bytes, limits);
  } catch (unreadable) {
    return unreadable;
  }
}

/** Throws unless it is right that a response with a good status holds no answer. */
function checkUnanswered(sent: unknown, received: Received, message: unknown): void {
  if (received.body.isTooLarge && !isEventStream(received.contentType)) {
    throw refusal(received, pastLimit('It takes more bytes than allowed', 'messageBytes', received.settings.limits));
  }
  const unreadable = message instanceof Unreadable ? message : undefined;
  if (unreadable?.isParseError === false) throw refusal(received, unreadable.message);
  if (Array.isArray(message) && message.length === 0) return;
  // A notification may be acknowledged in any words, but a web page means that it never arrived.
  if ([sent].flat().some(isCall) || /^\s*<(!doctype html|html)/i.test(textOf(received))) {
    throw noAnswer(received, unreadable);
  }
}

/** An id as calls and answers are matched by it. Some servers echo the id 7 as "7". */
function idText(id: unknown): string | undefined {
  return typeof id === 'object' || id === undefined ? undefined : String(id);
}

/** @internal A response, read as the answer to what was sent. */
export class Reply {
  /** Whether the answers came as a list. */
  readonly #isList: boolean;
  readonly #answers: readonly Members[];
  readonly #received: Received;

  /** Throws an `HttpError` unless the response holds answers, or rightly holds none. */
  constructor(sent: unknown, received: Received) {
    const { trace, name } = received.settings;
    const message = decode(sent, received);
    const answers = (Array.isArray(message) ? message : [message]).filter(isCertainlyResponse);
    this.#received = received;
    this.#isList = Array.isArray(message);
    this.#answers = answers;
    if (trace) {
      const traced = answers.length > 0 ? message : textOf(received) || undefined;
      tracerOf(trace, name)('in', traced, statusOf(received));
    }
    if (!received.response.ok && !answers.some(isFailure)) throw badStatus(received);
    if (answers.length === 0) checkUnanswered(sent, received, message);
  }

  get text(): string {
    return decodeUtf8(this.#received.body.bytes).replace(/^\ufeff/, '');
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

  /** The result of a lone call. A server that cannot read a call has no id to give. */
  callResult({ id, method }: RequestMessage): unknown {
    const answers = this.#answers;
    const answer =
      answers.find((each) => each.id === id || idText(each.id) === idText(id)) ??
      (answers.length === 1 ? answers.find((each) => (each.id ?? null) === null) : undefined);
    if (answer) return this.#resultOf(answer, method, this.#isList ? 'it is a list' : undefined);
    throw answers.length > 0 ? othersOnly(this.#received, id) : noAnswer(this.#received);
  }

  /** Throws the error that a notification was answered with, if it was. */
  checkNotified(method: string): void {
    const failure = this.#answers.find(isFailure);
    if (failure !== undefined) throw remoteError(failure.error, method);
  }

  /** The outcome of each entry of a batch. Throws the error of a server that refuses the batch as a whole. */
  batchResults(sent: readonly RequestMessage[]): PromiseSettledResult<unknown>[] {
    const ids = new Set(sent.flatMap(({ id }) => idText(id) ?? []));
    const answers = new Map<unknown, Members>();
    let stray: RpcError | undefined;
    for (const answer of this.#answers) {
      const id = idText(answer.id);
      if (id !== undefined && ids.has(id)) answers.set(id, answers.get(id) ?? answer);
      else if (isFailure(answer)) stray ??= remoteError(answer.error, BATCH);
    }
    if (stray !== undefined && !this.#isList) throw stray;

    const outcomeOf = (message: RequestMessage): unknown => {
      if (message.id === undefined) return undefined;
      const answer = answers.get(idText(message.id));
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
  answerData(): AnswerData | AnswerData[] | undefined {
    const { label } = this.#received;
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
    const quirk = this.#received.settings.strict ? (responseQuirk(answer) ?? otherQuirk) : undefined;
    if (quirk !== undefined) throw new RefusedAnswer(refusedResponse(method, quirk).message, detailsOf(this.#received));
  }
}
