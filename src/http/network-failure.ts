import { messageOf, type Untyped } from '../base.js';

const CONNECTION_LOST = /ECONNRESET|EPIPE|UND_ERR_SOCKET/;
/** Under TLS 1.3, many servers refuse a client by hanging up after the handshake. */
const MAYBE_CERTIFICATE = 'If this happens every time, the server may want a client certificate, or another one.';

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/ECONNREFUSED/, 'Check that the server is running, and its host and port.'],
  [/ENOTFOUND|EAI_AGAIN/, "Check the host's name."],
  [/CERTIFICATE_REQUIRED/, 'The server wants a client certificate: pass tls: { cert, key } to nodeHttpClient.'],
  [/SELF_SIGNED|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER/, 'To trust its issuer, pass tls: { ca } to nodeHttpClient.'],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/, 'The server does not speak TLS there: try http://.'],
  [/HEADERS_TIMEOUT|BODY_TIMEOUT/, "Node's own fetch waits 5 minutes at most; nodeHttpClient waits longer."],
  [CONNECTION_LOST, 'The call may or may not have run, and was not sent again.'],
  [/^bad port/, 'fetch refuses this port, which is known for another protocol. Move the server to another.'],
  [/^Failed to fetch|^NetworkError|^Load failed/, "Check that the server is running and allows this page's origin."],
];

const DEEPEST_CAUSE = 5;

/** What went wrong under `fetch`, whose own message is only "fetch failed", and what to do about it. */
export function explainFailure(failure: unknown, url: URL): string {
  let root: Untyped = failure;
  // A host with several addresses fails with an AggregateError that has no message.
  for (let depth = 0; depth < DEEPEST_CAUSE; depth++) root = root?.cause ?? root?.errors?.[0] ?? root;
  // OpenSSL's `message` is a line of addresses and source paths.
  const text = (typeof root?.reason === 'string' ? root.reason : messageOf(root)).trim().replace(/\.$/, '');
  if (text === '') return 'fetch gives no cause, as it does when a proxy asks for credentials (HTTP 407).';
  const cause = typeof root?.code === 'string' && !text.includes(root.code) ? `${text} (${root.code})` : text;
  const remedy = REMEDIES.find(([symptom]) => symptom.test(cause))?.[1];
  const mayBeRefusal = url.protocol === 'https:' && CONNECTION_LOST.test(cause);
  return [`${cause}.`, remedy, mayBeRefusal && MAYBE_CERTIFICATE].filter(Boolean).join(' ');
}
