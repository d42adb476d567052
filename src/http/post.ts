import { Deadline, type Expiry } from '../protocol/deadline.js';
import type { Data } from '../util/bytes.js';
import type { ClientSettings } from './client-options.js';
import { isEventStream } from './content-types.js';
import { redact, showUrl, takeAuthorization } from './credentials.js';
import { explainFailure, HttpError, NO_EVENT_STREAMS } from './http-error.js';
import { fetchPoster, type Posting, type PostRequest, type ResponseHead } from './poster.js';
import type { Body } from './read-body.js';

/** The response after any redirects, with its body and what it was the response to. */
export interface Received {
  readonly settings: ClientSettings;
  /** Names what was sent, for errors. */
  readonly label: string;
  readonly url: URL;
  /** A redirect led to another origin, so the client's own headers were left out. */
  readonly hasLeftOrigin: boolean;
  readonly response: ResponseHead;
  readonly contentType: string | null;
  readonly body: Body;
}

const MOST_REDIRECTS = 10;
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

/** Where to post again. After any redirect but 307 and 308, a POST becomes a GET and the call is lost. */
function safeRedirect(response: ResponseHead, from: URL): URL | undefined {
  const to = response.status === 307 || response.status === 308 ? locationOf(response, from) : undefined;
  return to?.protocol === 'https:' || to?.protocol === from.protocol ? to : undefined;
}

function headersFor({ headers, codec }: ClientSettings, hasLeftOrigin: boolean): Record<string, string> {
  const all = { 'content-type': codec.contentType, accept: `${codec.contentType}, */*;q=0.5`, ...headers };
  if (!hasLeftOrigin) return all;
  return Object.fromEntries(Object.entries(all).filter(([name]) => PUBLIC_HEADERS.includes(name)));
}

/** What a response whose body never came has already shown of the cause. */
function hintFrom(response: ResponseHead | undefined, contentType: string | null): string | undefined {
  if (isEventStream(contentType)) return NO_EVENT_STREAMS;
  return response?.ok === false ? `Its status was HTTP ${response.status}.` : undefined;
}

/**
 * Posts a body and reads the response's, within the timeout. `label` names what was sent, for errors.
 * Redirects are followed here, since `fetch` would hand every header but a few to another origin.
 */
export async function post(settings: ClientSettings, label: string, sent: Data): Promise<Received> {
  const poster = settings.choosePoster?.(settings) ?? fetchPoster(settings.fetch ?? globalThis.fetch);
  let { url } = settings;
  let hasLeftOrigin = false;
  let posting: Posting | undefined;
  let response: ResponseHead | undefined;
  let contentType: string | null = null;
  let expiry: Expiry | undefined;

  const onResponse: PostRequest['onResponse'] = (head, type) => {
    response = head;
    contentType = type;
    // A stream of events need never end, so only its first chunk is read, to be quoted.
    return isEventStream(type) ? 0 : settings.limits.messageBytes;
  };
  const deadline = new Deadline(settings, (expired) => {
    expiry = expired;
    posting?.cancel();
  });
  try {
    for (let redirects = 0; ; redirects++) {
      posting = poster({ url, headers: headersFor(settings, hasLeftOrigin), body: sent, onResponse });
      const body = await posting.body;
      const head = response as ResponseHead;
      const next = redirects < MOST_REDIRECTS && !expiry && safeRedirect(head, url);
      if (!next) return { settings, label, url, hasLeftOrigin, response: head, contentType, body };
      hasLeftOrigin ||= next.origin !== url.origin;
      url = next;
      response = undefined;
    }
  } catch (cause) {
    const server = serverName(settings);
    const hint = hintFrom(response, contentType);
    if (expiry) throw expiry.error(label, server, () => hint);
    const what = response
      ? `The answer to "${label}" from ${server} broke off`
      : `The request for "${label}" to ${server} failed`;
    const why = explainFailure(cause, url, (text) => redact(text, settings));
    const details = { status: response?.status, headers: response?.headers, cause };
    throw new HttpError(`${what}: ${why} ${hint ?? ''}`.trim(), details);
  } finally {
    deadline.stop();
  }
}
