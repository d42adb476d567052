import { decodeUtf8, toBytes } from '../util/bytes.js';
import { excerpt, messageOf, type Untyped } from '../util/values.js';
import { mediaType } from '../wire/codec.js';
import type { ResponseHead } from './poster.js';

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
const PROXY_CREDENTIALS = "Give the proxy its credentials; the auth option is for the server's.";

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

const CONNECTION_LOST = /ECONNRESET|EPIPE|UND_ERR_SOCKET/;
/** Under TLS 1.3, many servers refuse a client by hanging up after the handshake. */
const MAYBE_CERTIFICATE = 'If this happens every time, the server may want a client certificate, or another one.';

const NETWORK_REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/ECONNREFUSED/, 'Check that the server is running, and its host and port.'],
  [/ENOTFOUND|EAI_AGAIN/, "Check the host's name."],
  [/CERTIFICATE_REQUIRED/, 'The server wants a client certificate: pass tls: { cert, key } to nodeHttpClient.'],
  [/SELF_SIGNED|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER/, 'To trust its issuer, pass tls: { ca } to nodeHttpClient.'],
  [/ALTNAME_INVALID/, 'Use a name that the certificate has, or pass tls: { servername } to nodeHttpClient.'],
  [/Proxy (response|Authentication Required) \(407\)/, PROXY_CREDENTIALS],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/, 'The server does not speak TLS there: try http://.'],
  [/HEADERS_TIMEOUT|BODY_TIMEOUT/, "Node's own fetch waits 5 minutes at most; nodeHttpClient waits longer."],
  [
    /HPE_INVALID_CONSTANT|Expected HTTP\//,
    'The server does not speak HTTP there. For JSON-RPC on a socket, use connect.',
  ],
  [CONNECTION_LOST, 'The call may or may not have run, and was not sent again.'],
  [/^bad port/, 'fetch refuses this port, which is known for another protocol. Move the server to another.'],
  [/^Failed to fetch|^NetworkError|^Load failed/, "Check that the server is running and allows this page's origin."],
];

const DEEPEST_CAUSE = 5;

/** What went wrong under `fetch`, whose own message is only "fetch failed", and what to do about it. */
export function explainFailure(failure: unknown, url: URL, redact: (text: string) => string): string {
  let root: Untyped = failure;
  // A host with several addresses fails with an AggregateError that has no message.
  for (let depth = 0; depth < DEEPEST_CAUSE; depth++) root = root?.cause ?? root?.errors?.[0] ?? root;
  // OpenSSL's `message` is a line of addresses and source paths.
  const text = (typeof root?.reason === 'string' ? root.reason : messageOf(root)).trim().replace(/\.$/, '');
  if (text === '') return 'fetch gives no cause, as it does when a proxy asks for credentials (HTTP 407).';
  const cause = typeof root?.code === 'string' && !text.includes(root.code) ? `${text} (${root.code})` : text;
  const remedy = NETWORK_REMEDIES.find(([symptom]) => symptom.test(cause))?.[1];
  const mayBeRefusal = url.protocol === 'https:' && CONNECTION_LOST.test(cause);
  const refused = root?.name === 'HTTPParserError' && root.data && redact(decodeUtf8(toBytes(root.data))).trim();
  return [`${redact(cause)}.`, refused && `It sent ${excerpt(refused)}.`, remedy, mayBeRefusal && MAYBE_CERTIFICATE]
    .filter(Boolean)
    .join(' ');
}
