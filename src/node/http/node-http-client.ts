import { HttpClient } from '../../http/client.js';
import { type ClientSettings, HTTP_CLIENT_OPTIONS, type HttpClientOptions } from '../../http/client-options.js';
import type { Fetch } from '../../http/web-types.js';
import { warnOfMisspelt } from '../../util/misspelt.js';
import type { Untyped } from '../../util/values.js';
import { loadConfig } from './config.js';
import { directPost } from './direct-post.js';
import { checkTls, type HttpTlsOptions, nodeFetch } from './node-fetch.js';

interface WithTls {
  /** Whom to trust, and the client certificate. A call's replace the client's. */
  tls?: HttpTlsOptions | undefined;
}

/** Options of `nodeHttpClient`. */
export interface NodeHttpClientOptions extends HttpClientOptions, WithTls {
  /** A config file to read instead of the usual two, or `false` to read none. */
  config?: string | URL | false | undefined;
}

/** Node's own `fetch` gives up on a response after this many ms, whatever the timeout. */
const PATIENCE_OF_FETCH = 300_000;
const NO_TLS: HttpTlsOptions = {};

function checkOptions({ tls, fetch }: HttpClientOptions & WithTls): void {
  if (!tls) return;
  if (fetch) throw new TypeError('The tls option cannot reach into a fetch of your own. Give one or the other.');
  checkTls(tls);
}

/** An `HttpClient` with TLS settings, whose defaults come from `.jsonrpcclientrc`. */
export function nodeHttpClient<Api = Untyped>(
  url: string | URL,
  given: NodeHttpClientOptions = {},
): HttpClient<Api, WithTls> {
  warnOfMisspelt('nodeHttpClient', given, [...HTTP_CLIENT_OPTIONS, 'tls', 'config']);
  const { config, ...options } = given;
  checkOptions(options);
  // Each has its own connections, which last only as long as its settings.
  const fetches = new WeakMap<HttpTlsOptions, Fetch>();
  const chooseFetch = (settings: ClientSettings & WithTls): Fetch | undefined => {
    checkOptions(settings);
    if (settings.fetch || (!settings.tls && settings.timeout <= PATIENCE_OF_FETCH)) return settings.fetch;
    const tls = settings.tls || NO_TLS;
    if (!fetches.has(tls)) fetches.set(tls, nodeFetch(tls, settings.url.origin));
    return fetches.get(tls);
  };
  const defaults = config === false ? {} : loadConfig(config);
  return new HttpClient<Api, WithTls>(url, { ...defaults, chooseFetch, directPost }).with(options);
}
