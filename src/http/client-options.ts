import { checkInterceptors, type Interceptor } from '../protocol/intercept.js';
import { defaultLimits, type Limits, resolveLimits } from '../protocol/limits.js';
import { createIds, type Id, type IdScheme } from '../protocol/messages.js';
import { checkTrace, type Trace } from '../protocol/trace.js';
import type { CancelSignal } from '../util/abort.js';
import { checkAmount, warnOfMisspelt } from '../util/options.js';
import { attempt } from '../util/promises.js';
import { excerpt, type Untyped } from '../util/values.js';
import type { Codec } from '../wire/codec.js';
import { jsonCodec } from '../wire/json/json.js';
import { checkHttpCodec } from './content-types.js';
import { type BasicAuth, basicAuthorization, takeAuthorization } from './credentials.js';
import type { Poster } from './poster.js';
import type { Fetch } from './web-types.js';

/** Headers by name, in any letter case. `null` removes one that the client has. */
export type HeaderValues =
  Readonly<Record<string, string | null | undefined>> | Iterable<readonly [string, string]> | Headers;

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
  /** `messageBytes` (after decompression), `depth`, `values` and `batchSize` apply. */
  limits?: Partial<Limits> | undefined;
  /** Makes the requests. Default: the global `fetch`, which by itself repeats a request once after a 421. */
  fetch?: Fetch | undefined;
  /** @internal Chooses what posts in place of `fetch`. Options that this class does not know are in its settings too. */
  choosePoster?: ((settings: Untyped) => Poster | undefined) | undefined;
}

/** The options that are in force, checked and merged. */
export interface ClientSettings extends HttpClientOptions {
  readonly url: URL;
  /** Their names are in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  readonly timeout: number;
  readonly codec: Codec;
  readonly limits: Limits;
  /** One source for each scheme, shared by all of a client's calls, so that a scheme given per call still counts on. */
  readonly idSources: Map<string, () => NonNullable<Id>>;
}

/** The name of every option of an `HttpClient`. */
export const HTTP_CLIENT_OPTIONS: readonly (keyof HttpClientOptions | 'id')[] = [
  'headers',
  'auth',
  'timeout',
  'deadline',
  'intercept',
  'signal',
  'ids',
  'strict',
  'trace',
  'name',
  'codec',
  'limits',
  'fetch',
  'id',
];

const DEFAULT_TIMEOUT = 60_000;

function parseUrl(address: string | URL): URL {
  // Neither the parser's error nor the address is passed on, since the address may hold a password.
  const url = attempt(() => new URL(address, address ? globalThis.location?.href : undefined));
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  const example = 'as in http://127.0.0.1:8080/rpc; in a password, write "/", "?" and "#" as %2F, %3F and %23';
  throw new TypeError(`The address must be an http:// or https:// URL, ${example}.`);
}

/** The settings of a client that was given no options. */
export function defaultSettings(address: string | URL): ClientSettings {
  const url = parseUrl(address);
  const authorization = takeAuthorization(url);
  const headers: Record<string, string> = authorization === undefined ? {} : { authorization };
  return { url, headers, timeout: DEFAULT_TIMEOUT, codec: jsonCodec, limits: defaultLimits, idSources: new Map() };
}

const VALID_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const VALID_VALUE = /^[\t -~\x80-\xff]*$/;
/** These follow from the body, and a wrong one would leave the server waiting. */
const SET_BY_FETCH = ['content-length', 'transfer-encoding'];

/** `Headers` checks too, but its error quotes the value, which may be a credential. */
function checkHeader(name: string, value: string): void {
  if (!VALID_NAME.test(name)) {
    const start = excerpt(name.replace(/([:\s]).*/s, '$1'));
    throw new TypeError(
      `${start} cannot start a header's name. Use letters, digits and "-", as in { 'X-Name': value }.`,
    );
  }
  if (!VALID_VALUE.test(value)) {
    const problem = 'a line break, a control character or a character beyond Latin-1';
    throw new TypeError(`The value of the header "${name}" has ${problem}. Remove it, or encode the value.`);
  }
}

/** Sets each of the given headers, in place of any of the same name. */
function setHeaders(headers: Headers, given: HeaderValues): void {
  if (typeof given !== 'object')
    throw new TypeError('The headers option must be an object, such as { Accept: value }.');
  const entries = Symbol.iterator in given ? (given as Iterable<readonly [string, string]>) : Object.entries(given);
  for (const [name, value] of entries) {
    if (value === undefined) continue;
    // A token that was read from a file ends in a line break, which `Headers` drops as well.
    const text = String(value).trim();
    checkHeader(name, text);
    if (value === null) headers.delete(name);
    else if (!SET_BY_FETCH.includes(name.toLowerCase())) headers.set(name, text);
  }
}

function mergeHeaders(base: ClientSettings['headers'], { headers, auth }: HttpClientOptions): Record<string, string> {
  const merged = new Headers(base);
  if (headers) setHeaders(merged, headers);
  if (auth) merged.set('authorization', basicAuthorization(auth));
  else if (auth === false) merged.delete('authorization');
  return Object.fromEntries(merged);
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
