import type { IncomingMessage } from 'node:http';
import { redact, takeAuthorization } from '../../http/credentials.js';
import { ConnectionClosedError } from '../../protocol/errors.js';
import { within } from '../../util/timers.js';
import { excerpt, messageOf } from '../../util/values.js';
import { type Address, showAddress } from './address.js';

/** As much of a refusal's body as is read, and the ms that it may take to come. */
const REFUSAL_LENGTH = 4096;
const REFUSAL_MS = 1000;

const UNTRUSTED = 'If you trust the server, pass its certificate or its authority as tls.ca.';

const CONNECT_REMEDIES: Record<string, string> = {
  ECONNREFUSED: 'Nothing listens there. Check the address, and that the server is running.',
  ENOENT: 'There is no such socket. Check the path, and that the server is running.',
  EACCES: 'This user may not use the socket.',
  DEPTH_ZERO_SELF_SIGNED_CERT: UNTRUSTED,
  SELF_SIGNED_CERT_IN_CHAIN: UNTRUSTED,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNTRUSTED,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNTRUSTED,
  ERR_SSL_WRONG_VERSION_NUMBER: 'The server does not seem to speak TLS.',
};

const LISTEN_REMEDIES: Record<string, string> = {
  EADDRINUSE: 'Stop the server that is using it, or choose another address.',
  EADDRNOTAVAIL: 'The host must be an address of this machine.',
  EACCES: "Choose a port above 1023, or for a socket's path a folder that exists and that you may write to.",
};

/** The server answered the opening request of a WebSocket with an ordinary response. */
class RefusedUpgrade extends Error {
  readonly status: number | undefined;

  constructor(message: string, status: number | undefined) {
    super(message);
    this.status = status;
  }
}

async function readStart(response: IncomingMessage, timeout: number): Promise<string> {
  let text = '';
  const reading = async (): Promise<void> => {
    for await (const piece of response.setEncoding('utf8')) {
      text += piece;
      if (text.length >= REFUSAL_LENGTH) return;
    }
  };
  await within(Math.min(timeout, REFUSAL_MS), reading());
  return text;
}

/** The error for a refused WebSocket. It quotes what the server said and asks for, without the request's secrets. */
export async function readRefusal(
  response: IncomingMessage,
  url: URL,
  sentHeaders: Record<string, string> | undefined,
  timeout: number,
): Promise<Error> {
  const { statusCode, statusMessage = '', headers } = response;
  const sent = { url, headers: { ...sentHeaders, 'url-authorization': takeAuthorization(new URL(url)) ?? '' } };
  const quote = (text: string): string => excerpt(redact(text, sent).replace(/\s+/g, ' ').trim(), 300);

  const { location, 'www-authenticate': challenge, 'retry-after': retryAfter } = headers;
  const body = await readStart(response, timeout);
  const reason = /^[\w ]{1,50}$/.test(statusMessage) ? ` ${statusMessage}` : '';
  const sentences = [
    `the server refused the WebSocket with HTTP ${statusCode}${reason}`,
    body.trim() && `It said: ${quote(body)}`,
    challenge && `It asks for credentials (WWW-Authenticate: ${quote(challenge)}). Pass them in the headers option`,
    retryAfter && `It asks to try again later (Retry-After: ${quote(retryAfter)})`,
    location &&
      URL.canParse(location, url) &&
      `It points to ${quote(showAddress(new URL(location, url)))}, which is not followed`,
  ];
  return new RefusedUpgrade(sentences.filter(Boolean).join('. '), statusCode);
}

function explain(cause: unknown, remedies: Record<string, string>): { text: string; code: string | undefined } {
  // A host with several addresses fails with one error for each, and with no message of its own.
  const first = cause instanceof AggregateError ? cause.errors[0] : cause;
  const { code } = first as NodeJS.ErrnoException;
  const remedy = remedies[code ?? ''];
  return { code, text: `${messageOf(first).trim().replace(/\.$/, '')}.${remedy ? ` ${remedy}` : ''}` };
}

/** The error for a connection that was never made. It keeps the system's `code`, and a refusal's `status`. */
export function cannotConnect(address: Address, cause: unknown): ConnectionClosedError {
  const { text, code } = explain(cause, CONNECT_REMEDIES);
  const error = new ConnectionClosedError('io', `Cannot connect to ${address.shown}: ${text}`, { cause });
  return Object.assign(error, code && { code }, cause instanceof RefusedUpgrade && { status: cause.status });
}

/** The error for a server that could not start. It keeps the system's `code`. */
export function cannotListen(address: Address, cause: unknown): Error {
  const { text, code } = explain(cause, LISTEN_REMEDIES);
  return Object.assign(new Error(`Cannot listen on ${address.shown}: ${text}`, { cause }), code && { code });
}
