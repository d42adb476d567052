import { ConnectionClosedError, messageOf } from '../../base.js';
import type { Address } from './address.js';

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

function explain(cause: unknown, remedies: Record<string, string>): { text: string; code: string | undefined } {
  // A host with several addresses fails with one error for each, and with no message of its own.
  const first = cause instanceof AggregateError ? cause.errors[0] : cause;
  const { code } = first as NodeJS.ErrnoException;
  const remedy = remedies[code ?? ''];
  return { code, text: `${messageOf(first).trim().replace(/\.$/, '')}.${remedy ? ` ${remedy}` : ''}` };
}

/** The error for a connection that was never made. It keeps the system's `code`. */
export function cannotConnect(address: Address, cause: unknown): ConnectionClosedError {
  const { text, code } = explain(cause, CONNECT_REMEDIES);
  const error = new ConnectionClosedError('io', `Cannot connect to ${address.shown}: ${text}`, { cause });
  return Object.assign(error, code && { code });
}

/** The error for a server that could not start. It keeps the system's `code`. */
export function cannotListen(address: Address, cause: unknown): Error {
  const { text, code } = explain(cause, LISTEN_REMEDIES);
  return Object.assign(new Error(`Cannot listen on ${address.shown}: ${text}`, { cause }), code && { code });
}
