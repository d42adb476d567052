import { decodeBase64, decodeLatin1, decodeUtf8, toBytes } from '../util/bytes.js';

/** The credentials of Basic authentication. */
export interface BasicAuth {
  readonly username: string;
  readonly password?: string | undefined;
}

const SECRET_NAME = /auth|cookie|key|token|secret|session|passw/;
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

/** Whether a request has a header or a query parameter that is named like a credential. */
export function hasCredentials(url: URL, headers: Headers): boolean {
  return [...url.searchParams.keys(), ...headers.keys()].some((name) => SECRET_NAME.test(name.toLowerCase()));
}

function passwordsIn(header: string): string[] {
  const [, token] = /^Basic +(\S+)$/i.exec(header) ?? [];
  const bytes = token && decodeBase64(token);
  if (!bytes) return [];
  const pair = decodeUtf8(bytes);
  return [pair.slice(pair.indexOf(':') + 1)];
}

/** Hides a request's credentials in a text from the server, since error pages often quote the request. */
export function redact(text: string, url: URL, headers: Headers): string {
  const secrets = [url.search.slice(1), ...url.pathname.split('/').filter(couldBeKey)];
  url.searchParams.forEach((value, name) => {
    if (SECRET_NAME.test(name.toLowerCase())) secrets.push(value);
  });
  headers.forEach((value, name) => {
    if (SECRET_NAME.test(name)) secrets.push(value.replace(/^\w+ +/, ''), ...passwordsIn(value));
  });
  return secrets
    .filter((secret) => secret.length >= SHORTEST_SECRET)
    .reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
}
