import { mediaType } from '../wire/codec.js';
import type { ResponseHead } from './posting.js';

/** What a request carried, as far as that decides the remedy for its refusal. */
interface Attempt {
  readonly contentType: string;
  /** Whether the client has a credential to send. */
  readonly hasCredentials: boolean;
  /** A redirect led to another origin, which got none of the client's headers. */
  readonly hasLeftOrigin: boolean;
}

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

/** The remedy for a 407, which some `fetch` functions throw and others return. */
export const PROXY_CREDENTIALS = "Give the proxy its credentials; the auth option is for the server's.";

/** The remedy for a response that is a stream of server-sent events. */
export const NO_EVENT_STREAMS =
  "HttpClient reads no event stream. MCP over HTTP is the job of MCP's SDK: use its StreamableHTTPClientTransport.";

/** Quotes the headers in which a refusal says what it asks for. */
export function demandsOf({ status, headers }: ResponseHead, quote: (text: string) => string): string[] {
  return DEMANDS.flatMap(([name, statuses]) => {
    const value = statuses?.includes(status) === false ? null : headers.get(name);
    return value === null ? [] : [`It says ${name}: ${quote(value)}.`];
  });
}

function authenticationRemedy(challenge: string, { hasCredentials, hasLeftOrigin }: Attempt): string {
  if (hasLeftOrigin) return 'Credentials do not follow a redirect to another origin: use the final address.';
  const offers = (scheme: string): boolean => new RegExp(`(^|,)\\s*(${scheme})(\\s|,|$)`, 'i').test(challenge);
  const verb = hasCredentials ? 'Check' : 'Set';
  if (offers('Basic')) return `${verb} the auth option: { username, password }.`;
  if (offers('Bearer')) return `${verb} the token, in headers: { Authorization: 'Bearer …' }.`;
  if (offers('Digest|NTLM|Negotiate')) return 'The auth option sends only Basic: pass a fetch that speaks this scheme.';
  return `${verb} the ${challenge === '' ? 'auth option, or the ' : ''}header that carries the credentials.`;
}

/** What to do about a response's status, where that is known. */
export function remedyFor({ status, headers }: ResponseHead, attempt: Attempt): string | undefined {
  switch (status) {
    case 401:
      return authenticationRemedy(headers.get('www-authenticate') ?? '', attempt);
    case 404:
      return "Check the address's path.";
    case 405:
      return /\bPOST\b/i.test(headers.get('allow') ?? '') ? undefined : "Calls are POSTs. Check the address's path.";
    case 407:
      return PROXY_CREDENTIALS;
    case 413:
      return "Send less at a time, or raise the server's limit.";
    case 415:
      return `The request was ${mediaType(attempt.contentType)}. Check the codec option, or set the Content-Type header.`;
    case 426:
      return /websocket/i.test(headers.get('upgrade') ?? '') ? 'Use a peer over a WebSocket instead.' : undefined;
    default:
      return undefined;
  }
}

/** What to do about a redirect that was not followed. */
export function redirectRemedy(status: number): string {
  const rule = 'Only 307 and 308 are followed, 10 times at most, and never from https to http.';
  const isOftenSignIn = status === 302 || status === 303;
  return `${rule} ${isOftenSignIn ? 'If that is a page for signing in, send credentials; if not, use' : 'Use'} the final address.`;
}
