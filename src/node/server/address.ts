import type { SecureContextOptions } from 'node:tls';
import { showPath } from '../../http/credentials.js';
import { choose } from '../../util/options.js';
import { checkPem } from '../pem.js';

/** What is spoken at an address, apart from TLS. */
export type Protocol = 'stream' | 'ws' | 'http';

/** A socket file, or a named pipe. */
interface FileAddress {
  readonly protocol: 'stream';
  readonly isSecure: false;
  /** Fit for an error message. */
  readonly shown: string;
  readonly endpoint: { readonly path: string };
  readonly url?: undefined;
}

/** A host and a port. */
interface HostAddress {
  readonly protocol: Protocol;
  readonly isSecure: boolean;
  /** Fit for an error message: without the credentials, the query, or a key in the path. */
  readonly shown: string;
  readonly endpoint: { readonly host: string; readonly port: number };
  readonly url: URL;
}

export type Address = FileAddress | HostAddress;

const SCHEMES: Record<string, { protocol: Protocol; isSecure: boolean; port?: number }> = {
  tcp: { protocol: 'stream', isSecure: false },
  tls: { protocol: 'stream', isSecure: true },
  ws: { protocol: 'ws', isSecure: false, port: 80 },
  wss: { protocol: 'ws', isSecure: true, port: 443 },
  http: { protocol: 'http', isSecure: false, port: 80 },
  https: { protocol: 'http', isSecure: true, port: 443 },
};

const LOOPBACK = '127.0.0.1';
const PIPE_PREFIX = '\\\\.\\pipe\\';
/** The system would cut a longer path short in silence, and use that file. */
const LONGEST_SOCKET_PATH = process.platform === 'linux' ? 107 : 103;

function parseFileAddress(shown: string): FileAddress {
  let path = shown.replace(/^unix:(\/\/(?=\/))?/i, '');
  if (path === '') throw new TypeError('The address "unix:" needs a path, as in unix:/run/app.sock.');
  if (process.platform === 'win32') {
    if (!/^[\\/]{2}[.?][\\/]pipe[\\/]/i.test(path)) path = PIPE_PREFIX + path;
  } else if (Buffer.byteLength(path) > LONGEST_SOCKET_PATH) {
    throw new TypeError(
      `The path of ${shown} is too long. A socket's path takes at most ${LONGEST_SOCKET_PATH} bytes.`,
    );
  }
  // Node would take a path of digits for a port.
  if (!Number.isNaN(Number(path))) path = `./${path}`;
  return { protocol: 'stream', isSecure: false, shown, endpoint: { path } };
}

/** A URL's host as `node:net` takes it: an IPv6 address loses its brackets. */
export function hostOf({ hostname }: URL): string {
  return hostname.replace(/[[\]]/g, '');
}

/** A URL as an address is written: with no credentials, no query, and no lone slash at its end. */
export function writeAddress({ protocol, host }: URL, path: string): string {
  return `${protocol}//${host}${path === '/' ? '' : path}`;
}

/** An address as errors show it. */
export function showAddress(url: URL): string {
  return writeAddress(url, showPath(url.pathname));
}

/** The same for text that is no URL. Its password may hold a `/` or a `?`, and its query an `@`. */
function withoutSecrets(text: string): string {
  return text
    .replace(/\?.*@.*/s, '@…')
    .replace(/^([\w+.-]+:\/\/)?.*@/s, '$1')
    .replace(/\?.*/s, '')
    .replace(/(?<![:/])\/.*/s, showPath);
}

/** Reads an address, or throws a `TypeError` that says what is valid. Where it has no host, that is loopback. */
export function parseAddress(address: string | URL): Address {
  const text = String(address);
  if (/^unix:/i.test(text)) return parseFileAddress(text);
  const advice = `Write it like tcp://${LOOPBACK}:4000 or unix:PATH.`;
  const invalid = (problem: string): TypeError =>
    new TypeError(`The address "${withoutSecrets(text)}" ${problem}. ${advice}`);
  const scheme = /^([a-z][\w+.-]*):\/\//i.exec(text)?.[1]?.toLowerCase();
  if (scheme === undefined) throw invalid('has no scheme');
  const { protocol, isSecure, port: usualPort } = choose('address scheme', scheme, SCHEMES, "'unix'");
  const withHost = text.replace(/:\/\/(?=[:/]|$)/, `://${LOOPBACK}`);
  if (!URL.canParse(withHost)) throw invalid('has no valid host and port');
  const url = new URL(withHost);
  const port = url.port === '' ? usualPort : Number(url.port);
  if (port === undefined) throw invalid('has no port');
  return { protocol, isSecure, url, shown: showAddress(url), endpoint: { host: hostOf(url), port } };
}

/** Throws if TLS settings would be ignored: by an address that talks in the clear, or because they name files. */
export function checkTlsIsUsed(address: Address, tls: SecureContextOptions | undefined): void {
  if (!tls) return;
  if (!address.isSecure) {
    throw new TypeError(
      `The tls option was given, but ${address.shown} is not encrypted. Use tls://, wss:// or https://.`,
    );
  }
  checkPem(tls);
}
