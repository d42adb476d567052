import { brandError } from '../protocol/errors.js';
import { decodeUtf8, toBytes } from '../util/bytes.js';
import { excerpt, messageOf, type Untyped } from '../util/values.js';

/** What is known of a failed request, besides its message. */
export interface HttpErrorDetails {
  status?: number | undefined;
  headers?: Headers | undefined;
  body?: string | undefined;
  cause?: unknown;
}

/** An HTTP request failed, or brought something other than an answer. */
export class HttpError extends Error {
  /** The response's status; `undefined` if no response came. */
  readonly status: number | undefined;
  /** The start of the response's body. */
  readonly body: string;
  // The headers are private, so that logging the error prints no cookie.
  readonly #headers: Headers | undefined;

  constructor(message: string, details: HttpErrorDetails = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    this.status = details.status;
    this.body = details.body ?? '';
    this.#headers = details.headers;
  }

  /** The response's headers, such as `Retry-After`; `undefined` if no response came. */
  get headers(): Headers | undefined {
    return this.#headers;
  }
}
brandError(HttpError, 'HttpError');

/** An answer that a limit or `strict` refuses. It is a `ProtocolError` too, as it is for any other client. */
export class RefusedAnswer extends HttpError {}
brandError(RefusedAnswer, 'ProtocolError');

/** The remedy for a 407, which some `fetch` functions throw and others return. */
export const PROXY_CREDENTIALS = "Give the proxy its credentials; the auth option is for the server's.";

/** The remedy for a response that is a stream of server-sent events. */
export const NO_EVENT_STREAMS =
  "HttpClient reads no event stream. MCP over HTTP is the job of MCP's SDK: use its StreamableHTTPClientTransport.";

const CONNECTION_LOST = /(?<!^connect )ECONNRESET|EPIPE|UND_ERR_SOCKET/;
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
  [/^connect ECONNRESET/, 'The server stopped listening just then. Nothing was sent, so it is safe to call again.'],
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
