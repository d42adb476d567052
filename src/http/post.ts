import { beforeDeadline } from '../protocol/deadline.js';
import type { Data } from '../util/bytes.js';
import type { ClientSettings } from './client-options.js';
import { asUtf8, codecFor, isEventStream } from './content-types.js';
import { redact, showUrl, takeAuthorization } from './credentials.js';
import { explainFailure, HttpError, NO_EVENT_STREAMS } from './http-error.js';
import { fetchPoster, type Poster, type Posting, type PostRequest, type ResponseHead } from './poster.js';
import type { Body } from './read-body.js';

/** The response after any redirects, with its body. A body that is text is in UTF-8. */
export interface Received extends Body {
  readonly response: ResponseHead;
  readonly contentType: string | null;
  readonly url: URL;
  /** On the way to it, the client's own headers were left out. */
  readonly hasLeftOrigin: boolean;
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

/** One body on its way to a server, and the response on its way back. */
class RoundTrip {
  readonly #settings: ClientSettings;
  readonly #poster: Poster;
  readonly #label: string;
  #posting: Posting | undefined;
  #response: ResponseHead | undefined;
  #contentType: string | null = null;
  #isCancelled = false;

  constructor(settings: ClientSettings, label: string) {
    this.#settings = settings;
    this.#poster = settings.choosePoster?.(settings) ?? fetchPoster(settings.fetch ?? globalThis.fetch);
    this.#label = label;
  }

  /** What a response whose body never came has already shown of the cause. */
  get hint(): string | undefined {
    if (isEventStream(this.#contentType)) return NO_EVENT_STREAMS;
    return this.#response?.ok === false ? `Its status was HTTP ${this.#response.status}.` : undefined;
  }

  cancel(): void {
    this.#isCancelled = true;
    this.#posting?.cancel();
  }

  /** Redirects are followed here, since `fetch` would hand every header but a few to another origin. */
  async run(body: Data): Promise<Received> {
    const settings = this.#settings;
    let { url } = settings;
    let hasLeftOrigin = false;
    for (let redirects = 0; ; redirects++) {
      const headers = hasLeftOrigin ? headersFor(settings, true) : usualHeadersFor(settings);
      this.#response = undefined;
      this.#posting = this.#poster({ url, headers, body, onResponse: this.#onResponse });
      const { bytes, isTooLarge } = await this.#posting.body.catch(this.#explain);
      const response = this.#response as unknown as ResponseHead;
      const next = KEEPS_THE_BODY.includes(response.status) ? locationOf(response, url) : undefined;
      const isSafe = next?.protocol === 'https:' || next?.protocol === url.protocol;
      if (next === undefined || !isSafe || redirects === MOST_REDIRECTS || this.#isCancelled) {
        const contentType = this.#contentType;
        const codec = response.ok ? settings.codec : codecFor(contentType, [settings.codec]);
        return {
          response,
          contentType,
          url,
          hasLeftOrigin,
          bytes: asUtf8(bytes, contentType, codec),
          isTooLarge: isTooLarge && !isEventStream(contentType),
        };
      }
      hasLeftOrigin ||= next.origin !== url.origin;
      url = next;
    }
  }

  readonly #onResponse: PostRequest['onResponse'] = (response, contentType) => {
    this.#response = response;
    this.#contentType = contentType;
    // A stream of events need never end, so only its first chunk is read, to be quoted.
    return isEventStream(contentType) ? 0 : this.#settings.limits.messageBytes;
  };

  readonly #explain = (cause: unknown): never => {
    const { url, headers } = this.#settings;
    const response = this.#response;
    const server = serverName(this.#settings);
    const what = response
      ? `The answer to "${this.#label}" from ${server} broke off`
      : `The request for "${this.#label}" to ${server} failed`;
    const why = explainFailure(cause, url, (text) => redact(text, url, headers));
    const details = { status: response?.status, headers: response?.headers, cause };
    throw new HttpError(`${what}: ${why} ${this.hint ?? ''}`.trim(), details);
  };
}

/** Posts a body and reads the response's, within the timeout. `label` names what was sent, for errors. */
export function post(settings: ClientSettings, label: string, body: Data): Promise<Received> {
  const trip = new RoundTrip(settings, label);
  // The wait ends here and not in the request, since the user's `fetch` may pay its signal no heed.
  return beforeDeadline(
    settings,
    () => trip.run(body),
    (expiry) => {
      trip.cancel();
      return expiry.error(label, serverName(settings), () => trip.hint);
    },
  );
}
