import { isCall, isCertainlyResponse, isFailure, responseQuirk } from '../protocol/envelope.js';
import { pastLimit } from '../protocol/limits.js';
import { refusedResponse } from '../protocol/responses.js';
import { tracerOf } from '../protocol/trace.js';
import { decodeUtf8 } from '../util/bytes.js';
import type { Members } from '../util/values.js';
import { decodeBody } from '../wire/bodies.js';
import { isHttpCodec } from '../wire/codec.js';
import type { Unreadable } from '../wire/json/unreadable.js';
import type { ClientSettings } from './client-options.js';
import { codecFor, readerFor } from './content-types.js';
import { RefusedAnswer } from './http-error.js';
import type { Received } from './post.js';
import { ResponseReport } from './response-report.js';

/** A response, read as the answer to what was sent. */
export class Reply {
  /** Whether the answers came as a list. */
  readonly isList: boolean;
  readonly answers: readonly Members[];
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
    this.isList = Array.isArray(message);
    this.answers = (Array.isArray(message) ? message : [message]).filter(isCertainlyResponse);

    const trace = settings.trace ? tracerOf(settings.trace, settings.name) : undefined;
    trace?.('in', this.answers.length > 0 ? message : report.details.body || undefined, report.status);

    if (!response.ok && !this.answers.some(isFailure)) throw report.badStatus();
    if (isTooLarge)
      throw report.refusal(pastLimit('It takes more bytes than allowed', 'messageBytes', settings.limits));
    if (this.#unreadable?.isParseError === false) throw report.refusal(this.#unreadable.message);
    if (this.answers.length > 0 || (Array.isArray(message) && message.length === 0)) return;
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

  /** Throws if `strict` refuses an answer to this method. */
  check(answer: Members, method: string, otherQuirk?: string): void {
    const quirk = this.#settings.strict ? (responseQuirk(answer) ?? otherQuirk) : undefined;
    if (quirk !== undefined) throw new RefusedAnswer(refusedResponse(method, quirk).message, this.#report.details);
  }

  /** The answer to a lone call. Some servers echo the id 7 as "7", and one that cannot read a call has no id to give. */
  answerTo(id: unknown): Members {
    const { answers } = this;
    const answer =
      answers.find((each) => each.id === id) ??
      answers.find((each) => typeof each.id !== 'object' && String(each.id) === String(id)) ??
      (answers.length === 1 ? answers.find((each) => (each.id ?? null) === null) : undefined);
    if (answer) return answer;
    throw answers.length > 0 ? this.#report.othersOnly(id) : this.#report.noAnswer(undefined);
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
