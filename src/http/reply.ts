import {
  decodeBody,
  decodeUtf8,
  excerpt,
  isCall,
  isCertainlyResponse,
  isFailure,
  isHttpCodec,
  type Members,
  pastLimit,
  refusedResponse,
  responseQuirk,
  tracerOf,
  type Unreadable,
} from '../base.js';
import type { ClientSettings } from './client-options.js';
import { asUtf8, codecFor } from './content-types.js';
import { redact, showUrl } from './credentials.js';
import { HttpError, type HttpErrorDetails, RefusedAnswer } from './http-error.js';
import { locationOf, type Received, serverName } from './post.js';

/** How much of a body an error keeps. */
const KEPT_CHARACTERS = 1000;
/** How much is searched for credentials first, so that none is cut in half. */
const SEARCHED_BYTES = 16 * 1024;
/** HTTP/2 has no status texts. */
const STATUS_TEXTS: Readonly<Record<number, string>> = { 200: 'OK', 202: 'Accepted', 204: 'No Content' };
const CHECK_ADDRESS = 'Check the address, and any proxy on the way.';
const REMEDIES: Readonly<Record<number, string>> = {
  401: 'Check the auth option, or the header that carries the credentials.',
  404: "Check the address's path.",
  405: "Check the address's path.",
  415: 'Check the codec option, or set the Content-Type header.',
};

/** A response, read as the answer to what was sent. */
export class Reply {
  readonly response: Response;
  /** Whether the answers came as a list. */
  readonly isList: boolean;
  readonly answers: readonly Members[];
  readonly #settings: ClientSettings;
  readonly #label: string;
  readonly #bytes: Uint8Array;
  #unreadable: Unreadable | undefined;

  /** Throws an `HttpError` unless the response holds answers, or rightly holds none. */
  constructor(settings: ClientSettings, label: string, sent: unknown, { response, bytes, isTooLarge }: Received) {
    this.response = response;
    this.#settings = settings;
    this.#label = label;
    this.#bytes = asUtf8(bytes, response.headers.get('content-type'), settings.codec);
    const message = isTooLarge || bytes.length === 0 ? undefined : this.#decode(sent);
    this.isList = Array.isArray(message);
    this.answers = [message].flat().filter(isCertainlyResponse);

    const trace = tracerOf(settings.trace || undefined, settings.name);
    trace('in', this.answers.length > 0 ? message : this.#start || undefined, this.#status);

    if (!response.ok && !this.answers.some(isFailure)) throw this.#badStatus();
    if (isTooLarge) throw this.#refusal(pastLimit('It takes more bytes than allowed', 'messageBytes', settings.limits));
    if (this.#unreadable?.isParseError === false) throw this.#refusal(this.#unreadable.message);
    if (this.answers.length > 0 || (Array.isArray(message) && message.length === 0)) return;
    // A notification may be acknowledged in any words, but a web page means that it never arrived.
    if ([sent].flat().some(isCall) || /^\s*<(!doctype html|html)/i.test(this.#start)) throw this.noAnswer();
  }

  get text(): string {
    return decodeUtf8(this.#bytes).replace(/^\ufeff/, '');
  }

  /** Throws if `strict` refuses an answer to this method. */
  check(answer: Members, method: string, otherQuirk?: string): void {
    const quirk = this.#settings.strict ? (responseQuirk(answer) ?? otherQuirk) : undefined;
    if (quirk !== undefined) throw new RefusedAnswer(refusedResponse(method, quirk).message, this.#details);
  }

  /** The error for a response that has a good status and no answer. */
  noAnswer(): HttpError {
    if (this.#start.trim() === '') return this.#error(' and an empty body, where an answer was due.', CHECK_ADDRESS);
    // A parser's message quotes a piece of the body, which could be a piece of a credential.
    const reason = this.#start.includes('***') ? undefined : this.#unreadable?.message;
    const protocol = isHttpCodec(this.#settings.codec) ? this.#settings.codec.name : 'JSON-RPC';
    return this.#error(`, but not in ${protocol}: ${excerpt(this.#start)}.`, reason, CHECK_ADDRESS);
  }

  get #status(): string {
    const { status, statusText } = this.response;
    return `${status} ${statusText.replace(/[^ -~]/g, '') || (STATUS_TEXTS[status] ?? '')}`.trim();
  }

  get #start(): string {
    const text = decodeUtf8(this.#bytes.subarray(0, SEARCHED_BYTES));
    return redact(text, this.#settings.url, this.#settings.headers).slice(0, KEPT_CHARACTERS);
  }

  get #details(): HttpErrorDetails {
    return { status: this.response.status, headers: this.response.headers, body: this.#start };
  }

  #decode(sent: unknown): unknown {
    const { codec, limits: given } = this.#settings;
    // The answer to a batch is as long as the batch.
    const limits = Array.isArray(sent) ? { ...given, batchSize: Math.max(given.batchSize, sent.length) } : given;
    try {
      if (isHttpCodec(codec)) return codec.decodeAnswer(this.#bytes, limits, sent);
      return decodeBody(codecFor(this.response.headers.get('content-type'), [codec]) ?? codec, this.#bytes, limits);
    } catch (problem) {
      this.#unreadable = problem as Unreadable;
      return undefined;
    }
  }

  #badStatus(): HttpError {
    if (this.response.type === 'opaqueredirect') {
      const message = `${serverName(this.#settings)} redirects "${this.#label}", and a browser does not say where to.`;
      return new HttpError(`${message} Use the final address.`, this.#details);
    }
    const location = locationOf(this.response, this.#settings.url);
    if (location === undefined) {
      return this.#error(this.#start.trim() ? `: ${excerpt(this.#start)}.` : '.', REMEDIES[this.response.status]);
    }
    const rule = 'Only 307 and 308 are followed, 10 times at most, and never from https to http.';
    return this.#error(`, a redirect to ${showUrl(location)}.`, rule, 'Use the final address.');
  }

  #refusal(reason: string): HttpError {
    const message = `The answer to "${this.#label}" from ${serverName(this.#settings)} was refused. ${reason}`;
    return new RefusedAnswer(message, this.#details);
  }

  #error(ending: string, ...sentences: (string | undefined)[]): HttpError {
    const what = `${serverName(this.#settings)} answered "${this.#label}" with HTTP ${this.#status}${ending}`;
    return new HttpError([what, ...sentences].filter(Boolean).join(' '), this.#details);
  }
}
