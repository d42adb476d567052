// The errors for a response that is no answer. They quote its own words, but no credential of the request.
import { isPlainlyResponse, looksLikeMessage } from '../protocol/envelope.js';
import { showId } from '../protocol/messages.js';
import { decodeUtf8, textCodecs } from '../util/bytes.js';
import { attempt } from '../util/promises.js';
import { excerpt } from '../util/values.js';
import { isHttpCodec, mediaType } from '../wire/codec.js';
import type { Unreadable } from '../wire/json/unreadable.js';
import { isEventStream, otherCharset } from './content-types.js';
import { credentialsOf, redact, showUrl } from './credentials.js';
import { HttpError, type HttpErrorDetails, NO_EVENT_STREAMS, PROXY_CREDENTIALS, RefusedAnswer } from './http-error.js';
import { locationOf, type Received, serverName } from './post.js';

/** How much of a body an error keeps. */
const KEPT_CHARACTERS = 1000;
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

/** What to do about a response's status, where that is known. */
function statusRemedy({ settings, response, hasLeftOrigin }: Received): string | undefined {
  const header = (name: string): string => response.headers.get(name) ?? '';
  switch (response.status) {
    case 401:
      if (hasLeftOrigin) return 'Credentials do not follow a redirect to another origin: use the final address.';
      return authenticationRemedy(header('www-authenticate'), credentialsOf(settings).length > 0 ? 'Check' : 'Set');
    case 404:
      return "Check the address's path.";
    case 405:
      return /\bPOST\b/i.test(header('allow')) ? undefined : "Calls are POSTs. Check the address's path.";
    case 407:
      return PROXY_CREDENTIALS;
    case 413:
      return "Send less at a time, or raise the server's limit.";
    case 415:
      return `The request was ${mediaType(settings.headers['content-type'] ?? settings.codec.contentType)}. Check the codec option, or set the Content-Type header.`;
    case 426:
      return /websocket/i.test(header('upgrade')) ? 'Use a peer over a WebSocket instead.' : undefined;
    default:
      return undefined;
  }
}

/** The start of the body. Credentials are hidden before it is shortened, so that no half of one is left. */
export function textOf({ body, contentType, settings }: Received): string {
  const start = body.bytes.subarray(0, READ_BYTES);
  // An unknown charset throws. With `stream`, a character that was cut in two is left out.
  const text = attempt(() => new textCodecs.TextDecoder(otherCharset(contentType)).decode(start, { stream: true }));
  return redact(text ?? decodeUtf8(start), settings);
}

/** A page's title, or else the start of the text. */
function quote(text: string): string {
  const title = PAGE.test(text) ? TITLE.exec(text)?.[1] : undefined;
  return excerpt((title ?? text).trim().replace(/\s+/g, ' '));
}

/** A response's status with its text, such as `404 Not Found`. Through a proxy, undici leaves the text undefined. */
export function statusOf({ response: { status, statusText = '' } }: Received): string {
  return `${status} ${statusText.replace(/[\p{C}\ufffd]/gu, '') || (STATUS_TEXTS[status] ?? '')}`.trim();
}

/** What an `HttpError` keeps of a response. */
export function detailsOf(received: Received): HttpErrorDetails & { body: string } {
  const { status, headers } = received.response;
  return { status, headers, body: textOf(received).slice(0, KEPT_CHARACTERS) };
}

/** An error that says who answered with which status. `ending` ends that sentence, and the others follow it. */
function answeredWith(received: Received, ending: string, ...sentences: (string | undefined)[]): HttpError {
  const { url, settings, label } = received;
  const detour = url.href === settings.url.href ? '' : `, redirected to ${showUrl(url)},`;
  const what = `${serverName(settings)}${detour} answered "${label}" with HTTP ${statusOf(received)}${ending}`;
  return new HttpError([what, ...sentences].filter(Boolean).join(' '), detailsOf(received));
}

/** The error for a status that is not 2xx. */
export function badStatus(received: Received): HttpError {
  const { response, url, settings, label } = received;
  if (response.type === 'opaqueredirect') {
    const message = `${serverName(settings)} redirects "${label}", and a browser does not say where to.`;
    return new HttpError(`${message} Use the final address.`, detailsOf(received));
  }
  const location = locationOf(response, url);
  if (location) return answeredWith(received, `, a redirect to ${showUrl(location)}.`, redirectRemedy(response.status));
  const demands = DEMANDS.map(([name, statuses]) => {
    const value = statuses?.includes(response.status) === false ? null : response.headers.get(name);
    return value === null ? undefined : `It says ${name}: ${excerpt(redact(value, settings).replaceAll('"', "'"))}.`;
  });
  const text = textOf(received);
  return answeredWith(received, text.trim() === '' ? '.' : `: ${quote(text)}.`, ...demands, statusRemedy(received));
}

/** The codec that would read a body, if that is plainly another than the client's. */
function otherCodec({ settings: { codec }, contentType }: Received, text: string): string | undefined {
  if (!codec.binary && mediaType(contentType)?.endsWith('msgpack')) return 'msgpack()';
  if (isHttpCodec(codec)) return /^\s*[[{]/.test(text) && looksLikeMessage(text) ? 'json()' : undefined;
  return /^\s*(<\?[^>]*>\s*)?<methodResponse/.test(text) ? 'xmlrpc()' : undefined;
}

/** Whether an unreadable body looks like a response. If it does, the server is at fault, and not the address. */
function isMeantAsAnswer({ settings }: Received, text: string, { outline }: Unreadable): boolean {
  if (isHttpCodec(settings.codec)) return /<(\w+:)?methodResponse/.test(text);
  return outline.envelopes.some(isPlainlyResponse) || (!PAGE.test(text) && looksLikeMessage(text));
}

/** The error for a good status with a body that is no answer, or one that the codec could not read. */
export function noAnswer(received: Received, unreadable?: Unreadable): HttpError {
  const { codec } = received.settings;
  const text = textOf(received);
  if (isEventStream(received.contentType))
    return answeredWith(received, ` and events: ${quote(text)}.`, NO_EVENT_STREAMS);
  if (text.trim() === '') return answeredWith(received, ' and an empty body, where an answer was due.', CHECK_ADDRESS);
  const notOurs = `, but not in ${isHttpCodec(codec) ? codec.name : 'JSON-RPC'}: ${quote(text)}.`;
  const needed = otherCodec(received, text);
  if (needed) return answeredWith(received, notOurs, `It needs codec: ${needed}.`);
  // A parser's message quotes a piece of the body, which could be a piece of a credential.
  const reason = text.includes('***') ? undefined : unreadable?.message;
  if (unreadable && isMeantAsAnswer(received, text, unreadable)) {
    return answeredWith(received, `, but its answer cannot be read: ${excerpt(text)}.`, reason);
  }
  // For a web page, the parser's complaint about its first character would add nothing.
  const isPage = PAGE.test(text) && !isHttpCodec(codec);
  return answeredWith(received, notOurs, isPage ? undefined : reason, CHECK_ADDRESS);
}

/** The error for a response that answers other calls than the one that was sent. */
export function othersOnly(received: Received, id: unknown): HttpError {
  const remedy = `The server must repeat the id ${showId(id)}. Check it, and any cache or proxy on the way.`;
  return answeredWith(received, `, but with the answers to other calls: ${excerpt(textOf(received))}.`, remedy);
}

/** The error for an answer that is past a limit. */
export function refusal(received: Received, reason: string): HttpError {
  const message = `The answer to "${received.label}" from ${serverName(received.settings)} was refused. ${reason}`;
  return new RefusedAnswer(message, detailsOf(received));
}
