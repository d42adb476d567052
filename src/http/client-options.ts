import { createIds, type IdScheme } from '../protocol/ids.js';
import { checkInterceptors, type Interceptor } from '../protocol/intercept.js';
import { defaultLimits, type Limits, resolveLimits } from '../protocol/limits.js';
import type { Id } from '../protocol/messages.js';
import { checkTrace, type Trace } from '../protocol/trace.js';
import type { CancelSignal } from '../util/abort.js';
import { warnOfMisspelt } from '../util/misspelt.js';
import { checkAmount } from '../util/options.js';
import type { Untyped } from '../util/values.js';
import type { Codec } from '../wire/codec.js';
import { jsonCodec } from '../wire/json/json.js';
import { checkHttpCodec } from './content-types.js';
import { type BasicAuth, basicAuthorization, takeAuthorization } from './credentials.js';
import { type HeaderValues, setHeaders } from './headers.js';
import type { Posting, PostRequest } from './posting.js';
import type { Fetch } from './web-types.js';

/** Options of an `HttpClient`. Each can be given for one call too. */
export interface HttpClientOptions {
  /** Sent with each request. A call's are merged over the client's. */
  headers?: HeaderValues | undefined;
  /** Basic authentication; `false` sends none. Default: the credentials in the URL. */
  auth?: BasicAuth | false | undefined;
  /** The ms that a request may take, until the last byte of its answer. Default 60000. */
  timeout?: number | undefined;
  /** The same as `timeout`, since HTTP carries no progress. The shorter of the two holds. */
  deadline?: number | undefined;
  /** Wraps each call, notification and entry of a batch. The first is the outermost. */
  intercept?: readonly Interceptor[] | undefined;
  /** Ends the request, and rejects with the signal's reason. */
  signal?: CancelSignal | undefined;
  /** How the ids of calls are made. Default `'decimal'`. */
  ids?: IdScheme | undefined;
  /** Refuses the common departures from the specification, which are otherwise understood. */
  strict?: boolean | undefined;
  /** Is told of every message; see `logTrace`. `false` turns it off. */
  trace?: Trace | false | undefined;
  /** Shown in errors and traces. */
  name?: string | undefined;
  /** How messages are encoded. Default JSON. */
  codec?: Codec | undefined;
  /** `messageBytes` (after decompression), `depth` and `batchSize` apply. */
  limits?: Partial<Limits> | undefined;
  /** Makes the requests. Default: the global `fetch`. */
  fetch?: Fetch | undefined;
  /** @internal Chooses the `fetch` for a request. Options that this class does not know are in its settings too. */
  chooseFetch?: ((settings: Untyped) => Fetch | undefined) | undefined;
  /** @internal A quicker way than the global `fetch`, where there is one. */
  directPost?: ((request: PostRequest) => Posting | undefined) | undefined;
}

/** The options that are in force, checked and merged. */
export interface ClientSettings extends HttpClientOptions {
  readonly url: URL;
  readonly headers: Headers;
  readonly timeout: number;
  readonly codec: Codec;
  readonly limits: Limits;
  /** One source for each scheme, shared by all of a client's calls, so that a scheme given per call still counts on. */
  readonly idSources: Map<string, () => NonNullable<Id>>;
}

/** The name of every option of an `HttpClient`. */
export const HTTP_CLIENT_OPTIONS: readonly string[] = /* @__PURE__ */ Object.keys({
  headers: 0,
  auth: 0,
  timeout: 0,
  deadline: 0,
  intercept: 0,
  signal: 0,
  ids: 0,
  strict: 0,
  trace: 0,
  name: 0,
  codec: 0,
  limits: 0,
  fetch: 0,
  id: 0,
} satisfies Record<Exclude<keyof HttpClientOptions, 'chooseFetch' | 'directPost'> | 'id', 0>);

const DEFAULT_TIMEOUT = 60_000;

function parseUrl(address: string | URL): URL {
  try {
    const url = new URL(address, address ? globalThis.location?.href : undefined);
    if (url.protocol === 'http:' || url.protocol === 'https:') return url;
  } catch {
    // Neither this error nor the address is passed on, since the address may hold a password.
  }
  const example = 'as in http://127.0.0.1:8080/rpc; in a password, write "/", "?" and "#" as %2F, %3F and %23';
  throw new TypeError(`The address must be an http:// or https:// URL, ${example}.`);
}

/** The settings of a client that was given no options. */
export function defaultSettings(address: string | URL): ClientSettings {
  const url = parseUrl(address);
  const authorization = takeAuthorization(url);
  const headers = new Headers(authorization === undefined ? {} : { authorization });
  return { url, headers, timeout: DEFAULT_TIMEOUT, codec: jsonCodec, limits: defaultLimits, idSources: new Map() };
}

function mergeHeaders(base: Headers, { headers, auth }: HttpClientOptions): Headers {
  const merged = new Headers(base);
  if (headers) setHeaders(merged, headers);
  if (auth) merged.set('authorization', basicAuthorization(auth));
  else if (auth === false) merged.delete('authorization');
  return merged;
}

/** Lays options over settings, and throws a `TypeError` that says what is valid. */
export function withOptions(base: ClientSettings, options: HttpClientOptions | undefined): ClientSettings {
  if (options === undefined || options === null) return base;
  warnOfMisspelt('HttpClient', options, HTTP_CLIENT_OPTIONS);
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const settings: ClientSettings = {
    ...base,
    ...Object.fromEntries(given),
    url: base.url,
    headers: mergeHeaders(base.headers, options),
    timeout: checkAmount('timeout', options.timeout ?? base.timeout),
    deadline: checkAmount('deadline', options.deadline ?? base.deadline ?? Infinity),
    intercept: checkInterceptors(options.intercept ?? base.intercept),
    codec: checkHttpCodec(options.codec ?? base.codec),
    limits: resolveLimits(options.limits, base.limits),
  };
  idSource(settings);
  checkTrace(settings.trace || undefined);
  if (settings.fetch && typeof settings.fetch !== 'function')
    throw new TypeError('The fetch option must be a function.');
  return settings;
}

/** The function that makes the next id. */
export function idSource({ ids = 'decimal', idSources }: ClientSettings): () => NonNullable<Id> {
  if (typeof ids === 'function') return createIds(ids);
  const source = idSources.get(ids) ?? createIds(ids);
  idSources.set(ids, source);
  return source;
}
