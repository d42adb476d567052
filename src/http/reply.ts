import { isCall, isCertainlyResponse, isFailure, responseQuirk } from '../protocol/envelope.js';
import { pastLimit } from '../protocol/limits.js';
import { refusedResponse } from '../protocol/read-response.js';
import { tracerOf } from '../protocol/trace.js';
import { decodeUtf8 } from '../util/bytes.js';
import type { Members } from '../util/values.js';
import { decodeBody } from '../wire/bodies.js';
import { isHttpCodec } from '../wire/codec.js';
import type { Unreadable } from '../wire/json/unreadable.js';
import type { ClientSettings } from './client-options.js';
import { asUtf8, codecFor, readerFor } from './content-types.js';
import { type HttpError, RefusedAnswer } from './http-error.js';
import type { Received } from './post.js';
import type { ResponseHead } from './posting.js';
import { ResponseReport } from './response-report.js';

/** A response, read as the answer to what was sent. */
export class Reply {
  readonly response: ResponseHead;
  /** Whether the answers came as a list. */
  readonly isList: boolean;
  readonly answers: readonly Members[];
  readonly #settings: ClientSettings;
  readonly #report: ResponseReport;
  readonly #bytes: Uint8Array;
  #unreadable: Unreadable | undefined;

  /** Throws an `HttpError` unless the response holds answers, or rightly holds none. */
  constructor(settings: ClientSettings, label: string, sent: unknown, received: Received) {
    const { response, contentType, bytes, isTooLarge } = received;
    const report = new ResponseReport(settings, label, received);
    this.response = response;
    this.#settings = settings;
    this.#report = report;
    this.#bytes = asUtf8(bytes, contentType, settings.codec);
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
    if ([sent].flat().some(isCall) || /^\s*<(!doctype html|html)/i.test(report.details.body)) throw this.noAnswer();
  }

  get text(): string {
    return decodeUtf8(this.#bytes).replace(/^\ufeff/, '');
  }

  /** Throws if `strict` refuses an answer to this method. */
  check(answer: Members, method: string, otherQuirk?: string): void {
    const quirk = this.#settings.strict ? (responseQuirk(answer) ?? otherQuirk) : undefined;
    if (quirk !== undefined) throw new RefusedAnswer(refusedResponse(method, quirk).message, this.#report.details);
  }

  /** The error for a response that has a good status and no answer. */
  noAnswer(): HttpError {
    return this.isList && this.answers.length > 0 ? this.#report.othersOnly() : this.#report.noAnswer(this.#unreadable);
  }

  #decode(sent: unknown, contentType: string | null): unknown {
    const { limits: given, strict } = this.#settings;
    const codec = readerFor(this.#settings.codec, strict);
    // The answer to a batch is as long as the batch.
    const limits = Array.isArray(sent) ? { ...given, batchSize: Math.max(given.batchSize, sent.length) } : given;
    try {
      if (isHttpCodec(codec)) return codec.decodeAnswer(this.#bytes, limits, sent);
      return decodeBody(codecFor(contentType, [codec]) ?? codec, this.#bytes, limits);
    } catch (problem) {
      this.#unreadable = problem as Unreadable;
      return undefined;
    }
  }
}
