import { isPlainlyResponse, looksLikeMessage } from '../protocol/envelope.js';
import { showId } from '../protocol/messages.js';
import { decodeUtf8 } from '../util/bytes.js';
import { excerpt } from '../util/values.js';
import { isHttpCodec, mediaType } from '../wire/codec.js';
import type { Unreadable } from '../wire/json/unreadable.js';
import type { ClientSettings } from './client-options.js';
import { isEventStream } from './content-types.js';
import { hasCredentials, redact, showUrl } from './credentials.js';
import { HttpError, type HttpErrorDetails, NO_EVENT_STREAMS, PROXY_CREDENTIALS, RefusedAnswer } from './http-error.js';
import { locationOf, type Received, serverName } from './post.js';

/** How much of a body an error keeps, and how much of it a message quotes. */
const KEPT_CHARACTERS = 1000;
const QUOTED_CHARACTERS = 200;
/** A page's title may come after a great deal of style. */
const READ_BYTES = 256 * 1024;
const PAGE = /^\s*<(!doctype html|html|head|body|title|h1|center|pre)\b/i;
const TITLE = /<title>([^<]+)<\/title>/i;
/** HTTP/2 has no status texts. */
const STATUS_TEXTS: Readonly<Record<number, string>> = { 200: 'OK', 202: 'Accepted', 204: 'No Content' };
const CHECK_ADDRESS = 'Check the address, and any proxy on the way.';

/** The headers in which a refusal says what it asks for, each with the statuses to which it belongs. */
const DEMANDS: readonly (readonly [header: string, statuses?: readonly number[]])[] = [
  ['WWW-Authenticate'],
  ['Proxy-Authenticate'],
  ['Retry-After'],
  ['Allow', [405, 501]],
  ['Accept-Post', [400, 405, 415]],
  ['Accept', [415]],
  ['Upgrade', [426]],
];

/** What to do about a redirect that was not followed. */
function redirectRemedy(status: number): string {
  const rule = 'Only 307 and 308 are followed, 10 times at most, and never from https to http.';
  const isOftenSignIn = status === 302 || status === 303;
  return `${rule} ${isOftenSignIn ? 'If that is a page for signing in, send credentials; if not, use' : 'Use'} the final address.`;
}

/** What to do about a 401, whose challenge names the schemes that the server accepts. */
function authenticationRemedy(challenge: string, verb: 'Check' | 'Set'): string {
  const offers = (scheme: string): boolean => new RegExp(`(^|,)\\s*(${scheme})(\\s|,|$)`, 'i').test(challenge);
  if (offers('Basic')) return `${verb} the auth option: { username, password }.`;
  if (offers('Bearer')) return `${verb} the token, in headers: { Authorization: 'Bearer …' }.`;
  if (offers('Digest|NTLM|Negotiate')) return 'The auth option sends only Basic: pass a fetch that speaks this scheme.';
  return `${verb} the ${challenge === '' ? 'auth option, or the ' : ''}header that carries the credentials.`;
}

/** Says what is wrong with a response, in its own words where it has any, and with no credential of the request. */
export class ResponseReport {
  readonly #settings: ClientSettings;
  readonly #label: string;
  readonly #received: Received;
  #cachedText: string | undefined;

  /** `label` names what was sent. */
  constructor(settings: ClientSettings, label: string, received: Received) {
    this.#settings = settings;
    this.#label = label;
    this.#received = received;
  }

  get status(): string {
    const { status, statusText } = this.#received.response;
    return `${status} ${statusText.replace(/[\p{C}\ufffd]/gu, '') || (STATUS_TEXTS[status] ?? '')}`.trim();
  }

  get details(): HttpErrorDetails & { body: string } {
    const { status, headers } = this.#received.response;
    return { status, headers, body: this.#text.slice(0, KEPT_CHARACTERS) };
  }

  /** The error for a status that is not 2xx. */
  badStatus(): HttpError {
    const { response, url } = this.#received;
    if (response.type === 'opaqueredirect') {
      const message = `${serverName(this.#settings)} redirects "${this.#label}", and a browser does not say where to.`;
      return new HttpError(`${message} Use the final address.`, this.details);
    }
    const location = locationOf(response, url);
    if (location) return this.#error(`, a redirect to ${showUrl(location)}.`, redirectRemedy(response.status));
    const demands = DEMANDS.map(([name, statuses]) => {
      const value = statuses?.includes(response.status) === false ? null : response.headers.get(name);
      return value === null ? undefined : `It says ${name}: ${excerpt(this.#redact(value).replaceAll('"', "'"))}.`;
    });
    return this.#error(this.#text.trim() === '' ? '.' : `: ${this.#quote}.`, ...demands, this.#remedy());
  }

  /** The error for a good status with a body that is no answer, or one that the codec could not read. */
  noAnswer(unreadable: Unreadable | undefined): HttpError {
    const { codec } = this.#settings;
    const text = this.#text;
    if (isEventStream(this.#received.contentType)) return this.#error(` and events: ${this.#quote}.`, NO_EVENT_STREAMS);
    if (text.trim() === '') return this.#error(' and an empty body, where an answer was due.', CHECK_ADDRESS);
    const protocol = isHttpCodec(codec) ? codec.name : 'JSON-RPC';
    const otherCodec = this.#otherCodec();
    if (otherCodec) return this.#error(`, but not in ${protocol}: ${this.#quote}.`, `It needs codec: ${otherCodec}.`);
    // A parser's message quotes a piece of the body, which could be a piece of a credential.
    const reason = text.includes('***') ? undefined : unreadable?.message;
    if (unreadable && this.#isMeantAsAnswer(unreadable)) {
      return this.#error(`, but its answer cannot be read: ${excerpt(text)}.`, reason);
    }
    // For a web page, the parser's complaint about its first character would add nothing.
    const isPage = PAGE.test(text) && !isHttpCodec(codec);
    return this.#error(`, but not in ${protocol}: ${this.#quote}.`, isPage ? undefined : reason, CHECK_ADDRESS);
  }

  /** The error for a response that answers other calls than the one that was sent. */
  othersOnly(id: unknown): HttpError {
    const remedy = `The server must repeat the id ${showId(id)}. Check it, and any cache or proxy on the way.`;
    return this.#error(`, but with the answers to other calls: ${excerpt(this.#text)}.`, remedy);
  }

  /** The error for an answer that is past a limit. */
  refusal(reason: string): HttpError {
    const message = `The answer to "${this.#label}" from ${serverName(this.#settings)} was refused. ${reason}`;
    return new RefusedAnswer(message, this.details);
  }

  /** The start of the body. Credentials are hidden before it is shortened, so that no half of one is left. */
  get #text(): string {
    this.#cachedText ??= this.#redact(decodeUtf8(this.#received.bytes.subarray(0, READ_BYTES)));
    return this.#cachedText;
  }

  /** A page's title, or else the start of the body. */
  get #quote(): string {
    const title = PAGE.test(this.#text) ? TITLE.exec(this.#text)?.[1] : undefined;
    return excerpt((title ?? this.#text).trim().replace(/\s+/g, ' '), QUOTED_CHARACTERS);
  }

  #redact(text: string): string {
    return redact(text, this.#settings.url, this.#settings.headers);
  }

  /** What to do about the response's status, where that is known. */
  #remedy(): string | undefined {
    const { url, headers: sent, codec } = this.#settings;
    const { status, headers } = this.#received.response;
    switch (status) {
      case 401:
        if (this.#received.hasLeftOrigin)
          return 'Credentials do not follow a redirect to another origin: use the final address.';
        return authenticationRemedy(headers.get('www-authenticate') ?? '', hasCredentials(url, sent) ? 'Check' : 'Set');
      case 404:
        return "Check the address's path.";
      case 405:
        return /\bPOST\b/i.test(headers.get('allow') ?? '') ? undefined : "Calls are POSTs. Check the address's path.";
      case 407:
        return PROXY_CREDENTIALS;
      case 413:
        return "Send less at a time, or raise the server's limit.";
      case 415:
        return `The request was ${mediaType(sent.get('content-type') ?? codec.contentType)}. Check the codec option, or set the Content-Type header.`;
      case 426:
        return /websocket/i.test(headers.get('upgrade') ?? '') ? 'Use a peer over a WebSocket instead.' : undefined;
      default:
        return undefined;
    }
  }

  /** The codec that would read the body, if that is plainly another than the client's. */
  #otherCodec(): string | undefined {
    const { codec } = this.#settings;
    const type = mediaType(this.#received.contentType);
    if (!codec.binary && type?.endsWith('msgpack')) return 'msgpack()';
    if (isHttpCodec(codec)) return /^\s*[[{]/.test(this.#text) && looksLikeMessage(this.#text) ? 'json()' : undefined;
    return /^\s*(<\?[^>]*>\s*)?<methodResponse/.test(this.#text) ? 'xmlrpc()' : undefined;
  }

  /** Whether an unreadable body looks like a response. If it does, the server is at fault, and not the address. */
  #isMeantAsAnswer({ outline }: Unreadable): boolean {
    if (isHttpCodec(this.#settings.codec)) return /<(\w+:)?methodResponse/.test(this.#text);
    return outline.envelopes.some(isPlainlyResponse) || (!PAGE.test(this.#text) && looksLikeMessage(this.#text));
  }

  #error(ending: string, ...sentences: (string | undefined)[]): HttpError {
    const { url } = this.#received;
    const detour = url.href === this.#settings.url.href ? '' : `, redirected to ${showUrl(url)},`;
    const what = `${serverName(this.#settings)}${detour} answered "${this.#label}" with HTTP ${this.status}${ending}`;
    return new HttpError([what, ...sentences].filter(Boolean).join(' '), this.details);
  }
}
