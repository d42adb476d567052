import { decodeBase64, decodeLatin1, decodeUtf8, toBytes } from '../util/bytes.js';

/** The credentials of Basic authentication. */
export interface BasicAuth {
  readonly username: string;
  readonly password?: string | undefined;
}

const SECRET_NAME = /auth|cookie|key|token|secret|session|passw/i;
/** Hiding anything shorter would garble ordinary words. */
const SHORTEST_SECRET = 4;
const SHORTEST_PATH_KEY = 12;
const WORDS = /^[a-z]{1,15}([-_.][a-z]{1,15})*$/;

function basic(bytes: string): string {
  return `Basic ${btoa(bytes)}`;
}

/** The `Authorization` header for a user name and a password, which go as UTF-8. */
export function basicAuthorization({ username, password = '' }: BasicAuth): string {
  if (typeof username !== 'string' || typeof password !== 'string' || username.includes(':')) {
    throw new TypeError('The auth option must be { username, password }: two strings, with no ":" in the username.');
  }
  return basic(decodeLatin1(toBytes(`${username}:${password}`)));
}

/** Takes the credentials out of a URL, and returns their `Authorization` header if it had any. */
export function takeAuthorization(url: URL): string | undefined {
  const pair = `${url.username}:${url.password}`;
  url.username = '';
  url.password = '';
  if (pair === ':') return undefined;
  // It is decoded byte by byte, since `decodeURIComponent` throws on a password with a bare %.
  return basic(pair.replace(/%([\da-f]{2})/gi, (_escape, hex) => String.fromCharCode(Number.parseInt(hex, 16))));
}

/** Hosted services often put the key in the path. Any long segment that is not lower-case words could be one. */
function couldBeKey(segment: string): boolean {
  return segment.length >= SHORTEST_PATH_KEY && !WORDS.test(segment);
}

/** A URL's path, with `***` for each segment that could be a key. */
export function showPath(path: string): string {
  return path.replace(/[^/]+/g, (segment) => (couldBeKey(segment) ? '***' : segment));
}

/** A URL as errors show it: without its credentials, its query, or a key in its path. */
export function showUrl(url: URL): string {
  return `${url.protocol}//${url.host}${showPath(url.pathname)}`;
}

/** The parts of a request that may hold credentials. */
interface Sent {
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
}

/** The values of a request's headers and query parameters that are named like credentials. */
export function credentialsOf({ url, headers }: Sent): string[] {
  const named = [...url.searchParams, ...Object.entries(headers)].filter(([name]) => SECRET_NAME.test(name));
  return named.map(([, value]) => value);
}

function passwordsIn(header: string): string[] {
  const [, token] = /^Basic +(\S+)$/i.exec(header) ?? [];
  const bytes = token && decodeBase64(token);
  if (!bytes) return [];
  const pair = decodeUtf8(bytes);
  return [pair.slice(pair.indexOf(':') + 1)];
}

/** Hides a request's credentials in a text from the server, since error pages often quote the request. */
export function redact(text: string, sent: Sent): string {
  const { search, pathname } = sent.url;
  // A scheme such as "Bearer" is no secret, and a page may quote the token without it.
  const named = credentialsOf(sent).flatMap((value) => [value.replace(/^\w+ +/, ''), ...passwordsIn(value)]);
  return [search.slice(1), ...pathname.split('/').filter(couldBeKey), ...named]
    .filter((secret) => secret.length >= SHORTEST_SECRET)
    .reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
}
