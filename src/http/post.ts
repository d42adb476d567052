import { adviceToRaise, TimeoutError } from '../protocol/errors.js';
import { abortReason, onAbort } from '../util/abort.js';
import type { Data } from '../util/bytes.js';
import { deferred, ignore } from '../util/promises.js';
import { startPatientTimer } from '../util/timers.js';
import type { ClientSettings } from './client-options.js';
import { isEventStream } from './content-types.js';
import { redact, showUrl, takeAuthorization } from './credentials.js';
import { HttpError } from './http-error.js';
import { explainFailure } from './network-failure.js';
import { fetchPost, type Posting, type PostRequest, type ResponseHead, type WholeResponse } from './posting.js';
import { type Body, readBody } from './read-body.js';
import { NO_EVENT_STREAMS } from './refusals.js';

/** A response, and where it came from after any redirects. */
interface Fetched {
  readonly response: ResponseHead;
  readonly url: URL;
  /** On the way to it, the client's own headers were left out. */
  readonly hasLeftOrigin: boolean;
}

/** A response with its body. */
export interface Received extends Fetched, Body {
  readonly contentType: string | null;
}

const MOST_REDIRECTS = 10;
/** After any other redirect, a POST becomes a GET and the call is lost. */
const KEEPS_THE_BODY = [307, 308];
/** Any other header could be a credential, so only these follow a redirect to another origin. */
const PUBLIC_HEADERS = ['content-type', 'accept', 'user-agent'];

/** Who a client talks to, for an error. */
export function serverName({ name, url }: ClientSettings): string {
  return name ?? showUrl(url);
}

/** Where a response redirects to, if it does. */
export function locationOf(response: ResponseHead, from: URL): URL | undefined {
  const location = response.status >= 300 && response.status < 400 ? response.headers.get('location') : null;
  if (location === null || !URL.canParse(location, from)) return undefined;
  const url = new URL(location, from);
  takeAuthorization(url);
  return url;
}

function headersFor({ headers, codec }: ClientSettings, hasLeftOrigin: boolean): Record<string, string> {
  const sent: Record<string, string> = { 'content-type': codec.contentType, accept: `${codec.contentType}, */*;q=0.5` };
  headers.forEach((value, name) => {
    if (!hasLeftOrigin || PUBLIC_HEADERS.includes(name)) sent[name] = value;
  });
  return sent;
}

/** Reading `Headers` is slow, and most calls share their client's settings. */
const usualHeaders = new WeakMap<ClientSettings, PostRequest['headers']>();

function usualHeadersFor(settings: ClientSettings): PostRequest['headers'] {
  let headers = usualHeaders.get(settings);
  if (headers === undefined) {
    headers = headersFor(settings, false);
    usualHeaders.set(settings, headers);
  }
  return headers;
}

/** What a response whose body never came has already shown of the cause. */
function shownBy(response: ResponseHead | undefined): string | undefined {
  if (response !== undefined && isEventStream(response)) return NO_EVENT_STREAMS;
  return response?.ok === false ? `Its status was HTTP ${response.status}.` : undefined;
}

/** One body on its way to a server, and the response on its way back. */
class RoundTrip {
  response: ResponseHead | undefined;
  readonly #settings: ClientSettings;
  #posting: Posting | undefined;
  #isCancelled = false;

  constructor(settings: ClientSettings) {
    this.#settings = settings;
  }

  cancel(): void {
    this.#isCancelled = true;
    this.#posting?.cancel();
  }

  /** Redirects are followed here, since `fetch` would hand every header but a few to another origin. */
  async run(body: Data): Promise<Received> {
    const { limits, directPost, fetch } = this.#settings;
    let url: URL = this.#settings.url;
    let hasLeftOrigin = false;
    for (let redirects = 0; !this.#isCancelled; redirects++) {
      const request: PostRequest = {
        url,
        headers: hasLeftOrigin ? headersFor(this.#settings, true) : usualHeadersFor(this.#settings),
        body,
        mostBytes: limits.messageBytes,
      };
      this.#posting = (fetch ? undefined : directPost?.(request)) ?? fetchPost(request, fetch ?? globalThis.fetch);
      const response = await this.#posting.response;
      const next = KEEPS_THE_BODY.includes(response.status) ? locationOf(response, url) : undefined;
      const isSafe = next?.protocol === 'https:' || next?.protocol === url.protocol;
      if (next === undefined || !isSafe || redirects === MOST_REDIRECTS)
        return await this.#read(response, url, hasLeftOrigin);
      (response as Response).body?.cancel().catch(ignore);
      hasLeftOrigin ||= next.origin !== url.origin;
      url = next;
    }
    throw new Error('The request was cancelled.');
  }

  async #read(response: Response | WholeResponse, url: URL, hasLeftOrigin: boolean): Promise<Received> {
    this.response = response;
    if ('whole' in response) {
      const { contentType } = response;
      return { response, url, hasLeftOrigin, contentType, bytes: await response.whole, isTooLarge: false };
    }
    const limit = this.#settings.limits.messageBytes;
    const signal = this.#posting?.signal ?? new AbortController().signal;
    // A stream of events need never end, so only its first chunk is read, to be quoted.
    const isEvents = isEventStream(response);
    const { bytes, isTooLarge } = await readBody(response.body, isEvents ? 0 : limit, signal);
    const contentType = response.headers.get('content-type');
    return {
      response,
      url,
      hasLeftOrigin,
      contentType,
      bytes,
      isTooLarge: isEvents ? bytes.length > limit : isTooLarge,
    };
  }
}

function networkError(
  settings: ClientSettings,
  label: string,
  response: ResponseHead | undefined,
  cause: unknown,
): HttpError {
  const what = response ? `The answer to "${label}" from` : `The request for "${label}" to`;
  const why = explainFailure(cause, settings.url, (text) => redact(text, settings.url, settings.headers));
  const message = `${what} ${serverName(settings)} ${response ? 'broke off' : 'failed'}: ${why}`;
  const details = { status: response?.status, headers: response?.headers, cause };
  return new HttpError([message, shownBy(response)].join(' ').trim(), details);
}

/** Posts a body and reads the response's, within the timeout. `label` names what was sent, for errors. */
export async function post(given: ClientSettings, label: string, body: Data): Promise<Received> {
  const chosen = given.chooseFetch?.(given);
  const settings = chosen ? { ...given, fetch: chosen } : given;
  const { signal, deadline = Infinity } = settings;
  const timeout = Math.min(settings.timeout, deadline);
  const trip = new RoundTrip(settings);
  // The wait ends here and not in the request, since the user's `fetch` may pay its signal no heed.
  const outcome = deferred<Received>();
  let givenUpBy: 'timeout' | 'signal' | undefined;
  const giveUp = (cause: typeof givenUpBy): void => {
    givenUpBy ??= cause;
    outcome.reject(undefined);
    trip.cancel();
  };
  const stopTimer = startPatientTimer(timeout, () => giveUp('timeout'));
  const stopWatching = signal ? onAbort(signal, () => giveUp('signal')) : ignore;
  try {
    trip.run(body).then(outcome.resolve, outcome.reject);
    return await outcome.promise;
  } catch (cause) {
    if (signal && givenUpBy === 'signal') throw abortReason(signal);
    if (givenUpBy === undefined) throw networkError(settings, label, trip.response, cause);
    const advice = shownBy(trip.response) ?? adviceToRaise(timeout === deadline ? 'deadline' : 'timeout');
    throw new TimeoutError(label, timeout, serverName(settings), advice);
  } finally {
    stopTimer();
    stopWatching();
  }
}
