import type { Agent, IncomingMessage } from 'node:http';
import type { SecureContextOptions } from 'node:tls';
import type { Fetch } from '../../http/web-types.js';
import type { Data } from '../../util/bytes.js';
import { DEFAULT_HEADERS, toResponse } from './to-response.js';

/** TLS settings, as `tls.connect` takes them: `ca`, `cert`, `key`, `pfx`, `passphrase` and the rest. */
export interface HttpTlsOptions extends SecureContextOptions {
  /** The name to ask for and to check the certificate against. Default: the URL's host. */
  servername?: string | undefined;
  /** With `false`, any certificate is accepted, an impostor's too. */
  rejectUnauthorized?: boolean | undefined;
}

/** Throws on a path given for a file's contents, which OpenSSL would pass over in silence or refuse obscurely. */
export function checkTls(tls: HttpTlsOptions): void {
  for (const name of ['ca', 'cert', 'key'] as const) {
    if ([tls[name]].flat().some((value) => typeof value === 'string' && !value.includes('-----BEGIN'))) {
      throw new TypeError(`tls.${name} must be the contents of a PEM file, not its path. Use readFileSync(path).`);
    }
  }
}

/** An idle connection is closed after this many ms, just before most servers close it and a request would be lost. */
const IDLE_MS = 4000;

/** A failed handshake shows as a failed write, whose message buries OpenSSL's reason among addresses and paths. */
function withReason(error: Error): Error {
  const [, reason] = /:SSL routines:[^:]*:([^:]+):/.exec(error.message) ?? [];
  if (reason === undefined || 'reason' in error) return error;
  return Object.assign(error, { reason, code: `ERR_SSL_${reason.toUpperCase().replaceAll(' ', '_')}` });
}

/**
 * As much of `fetch` as `HttpClient` uses, with these TLS settings and no time limits, neither of which Node's own
 * `fetch` can be given. Only `origin` is shown the client certificate.
 */
export function nodeFetch(tls: HttpTlsOptions, origin: string): Fetch {
  const agents = new Map<string, Agent>();
  return (href, { method, headers, body, signal }) =>
    new Promise<IncomingMessage>((resolve, reject) => {
      const url = new URL(href);
      const { Agent, request } = process.getBuiltinModule(url.protocol === 'https:' ? 'node:https' : 'node:http');
      const key = url.origin === origin ? origin : url.protocol;
      const settings = url.origin === origin ? tls : { ca: tls.ca };
      if (!agents.has(key)) agents.set(key, new Agent({ ...settings, keepAlive: true, timeout: IDLE_MS }));
      const sent = { ...DEFAULT_HEADERS, ...(headers as object) };
      request(url, { method, headers: sent, agent: agents.get(key), signal: signal ?? undefined }, resolve)
        .on('error', (error) => reject(withReason(error)))
        // After a 101, Node hangs up and reports neither a response nor an error.
        .on('close', () => reject(new Error('the connection closed with no response')))
        .end(body as Data);
    }).then((incoming) => {
      const { statusCode = 0, statusMessage = '', rawHeaders } = incoming;
      return toResponse({ status: statusCode, statusText: statusMessage, rawHeaders }, incoming);
    });
}
