import type { SecureContextOptions } from 'node:tls';
import type { Dispatcher } from 'undici';
import { HttpClient } from '../../http/client.js';
import { type ClientSettings, HTTP_CLIENT_OPTIONS, type HttpClientOptions } from '../../http/client-options.js';
import type { Poster } from '../../http/poster.js';
import { warnOfMisspelt } from '../../util/options.js';
import type { Untyped } from '../../util/values.js';
import { checkPem } from '../pem.js';
import { loadConfig } from './config.js';
import { undiciPoster } from './undici-poster.js';

/** TLS settings, as `tls.connect` takes them: `ca`, `cert`, `key`, `pfx`, `passphrase` and the rest. */
export interface HttpTlsOptions extends SecureContextOptions {
  /** The name to ask for and to check the certificate against. Default: the URL's host. */
  servername?: string | undefined;
  /** With `false`, any certificate is accepted, an impostor's too. */
  rejectUnauthorized?: boolean | undefined;
}

interface WithTls {
  /** Whom to trust, and the client certificate. A call's replace the client's. */
  tls?: HttpTlsOptions | undefined;
}

/** Options of `nodeHttpClient`. */
export interface NodeHttpClientOptions extends HttpClientOptions, WithTls {
  /** A config file to read instead of the usual two, or `false` to read none. */
  config?: string | URL | false | undefined;
}

const fetchAtStart = globalThis.fetch;

/**
 * Whether the global `fetch` is Node's own, which undici may stand in for. A mock or a tracer must see each request.
 * One that was installed before this module loaded shows by its name.
 */
function hasNodesFetch(): boolean {
  const { bun, deno } = process.versions;
  return globalThis.fetch === fetchAtStart && fetchAtStart?.name === 'fetch' && !bun && !deno;
}

function checkOptions({ tls, fetch }: HttpClientOptions & WithTls): void {
  if (!tls) return;
  if (fetch) throw new TypeError('The tls option cannot reach into a fetch of your own. Give one or the other.');
  checkPem(tls);
}

/** Posts over connections of its own. After a redirect, only `origin` is shown the client certificate. */
function tlsPoster(tls: HttpTlsOptions, origin: string): Poster {
  let own: Dispatcher | undefined;
  let foreign: Dispatcher | undefined;
  return undiciPoster(({ Agent }, url) => {
    own ??= new Agent({ connect: tls as object });
    foreign ??= new Agent({ connect: { ca: tls.ca } });
    return url.origin === origin ? own : foreign;
  });
}

/** An `HttpClient` with TLS settings, whose defaults come from `.jsonrpcclientrc`. */
export function nodeHttpClient<Api = Untyped>(
  url: string | URL,
  given: NodeHttpClientOptions = {},
): HttpClient<Api, WithTls> {
  warnOfMisspelt('nodeHttpClient', given, [...HTTP_CLIENT_OPTIONS, 'tls', 'config']);
  const { config, ...options } = given;
  checkOptions(options);
  const usualPoster = undiciPoster((undici) => undici.getGlobalDispatcher());
  // The connections of each last only as long as its settings.
  const tlsPosters = new WeakMap<HttpTlsOptions, Poster>();
  const choosePoster = (settings: ClientSettings & WithTls): Poster | undefined => {
    checkOptions(settings);
    const { tls, fetch, url } = settings;
    if (!tls) return !fetch && hasNodesFetch() ? usualPoster : undefined;
    if (!tlsPosters.has(tls)) tlsPosters.set(tls, tlsPoster(tls, url.origin));
    return tlsPosters.get(tls);
  };
  const defaults = config === false ? {} : loadConfig(config);
  return new HttpClient<Api, WithTls>(url, { ...defaults, choosePoster }).with(options);
}
