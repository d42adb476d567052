import type { SecureContextOptions } from 'node:tls';
import type { Agent } from 'undici';
import type { Untyped } from '../../base.js';
import type { Fetch } from '../../http/web-types.js';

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

/** A `fetch` with these TLS settings and no time limits of its own. Only `origin` is shown the client certificate. */
export function undiciFetch(tls: HttpTlsOptions, origin: string): Fetch {
  const agents: { own?: Agent; foreign?: Agent } = {};
  return async (url, init) => {
    const undici = await import('undici');
    const side = new URL(url).origin === origin ? 'own' : 'foreign';
    const connect = side === 'own' ? tls : { ca: tls.ca };
    agents[side] ??= new undici.Agent({ connect: connect as Untyped, headersTimeout: 0, bodyTimeout: 0 });
    return undici.fetch(url, { ...(init as Untyped), dispatcher: agents[side] }) as Untyped;
  };
}
