import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { hostOf } from './address.js';

/** An origin as browsers send it. Editors' and extensions' schemes have none to `URL`, so it is put together here. */
function normalise(origin: string): string {
  if (origin === '*' || origin === 'null') return origin;
  const url = URL.canParse(origin) ? new URL(origin) : undefined;
  if (url?.host) return `${url.protocol}//${url.host}`;
  throw new TypeError(`"${origin}" in the origins option is no origin. Write it like https://example.com:8443.`);
}

/** Decides which web pages may use a server. */
export class Origins {
  readonly #allowed: ReadonlySet<string>;
  readonly #ownHostname: string | undefined;

  constructor(allowed: readonly string[], ownHostname: string | undefined) {
    if (!Array.isArray(allowed))
      throw new TypeError("The origins option must be a list, such as ['https://a.example'].");
    this.#allowed = new Set(allowed.map(normalise));
    this.#ownHostname = ownHostname;
  }

  /** A request with no origin comes from a program, not from a page. */
  allows({ origin, host }: IncomingHttpHeaders): boolean {
    if (origin === undefined || this.#allowed.has(origin) || this.#allowed.has('*')) return true;
    if (!URL.canParse(origin)) return false;
    const url = new URL(origin);
    // Anyone can point a name of their own at this machine, so a matching Host header proves nothing by itself.
    const isOurs = [this.#ownHostname, 'localhost'].includes(url.hostname) || isIP(hostOf(url)) !== 0;
    return url.host === host && isOurs;
  }
}
