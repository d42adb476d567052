import {
  abortReason,
  type Data,
  ignore,
  onAbort,
  raiseOption,
  startPatientTimer,
  TimeoutError,
  untilAborted,
} from '../base.js';
import type { ClientSettings } from './client-options.js';
import { isEventStream } from './content-types.js';
import { redact, showUrl, takeAuthorization } from './credentials.js';
import { HttpError } from './http-error.js';
import { explainFailure } from './network-failure.js';
import { type Body, readBody } from './read-body.js';
import { NO_EVENT_STREAMS } from './refusals.js';

/** A response, and where it came from after any redirects. */
interface Fetched {
  readonly response: Response;
  readonly url: URL;
  /** On the way to it, the client's own headers were left out. */
  readonly hasLeftOrigin: boolean;
}

/** A response with its body. */
export interface Received extends Fetched, Body {}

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
export function locationOf({ status, headers }: Response, from: URL): URL | undefined {
  const location = headers.get('location');
  if (status < 300 || status > 399 || location === null || !URL.canParse(location, from)) return undefined;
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

/** Redirects are followed here, since `fetch` would hand every header but a few to another origin. */
async function fetchFollowing(settings: ClientSettings, body: Data, signal: AbortSignal): Promise<Fetched> {
  const fetch = settings.fetch ?? globalThis.fetch;
  let { url } = settings;
  let hasLeftOrigin = false;
  for (let redirects = 0; ; redirects++) {
    const headers = headersFor(settings, hasLeftOrigin);
    // A body that is not a stream makes `fetch` send a Content-Length, which many servers need.
    const response = await fetch(url.href, {
      method: 'POST',
      headers,
      body: body as BodyInit,
      redirect: 'manual',
      signal,
    });
    const next = KEEPS_THE_BODY.includes(response.status) ? locationOf(response, url) : undefined;
    const isSafe = next?.protocol === 'https:' || next?.protocol === url.protocol;
    if (next === undefined || !isSafe || redirects === MOST_REDIRECTS) return { response, url, hasLeftOrigin };
    response.body?.cancel().catch(ignore);
    hasLeftOrigin ||= next.origin !== url.origin;
    url = next;
  }
}

/** A stream of events need never end, so only its first chunk is read, to be quoted. */
async function readResponse(response: Response, limit: number, signal: AbortSignal): Promise<Body> {
  if (!isEventStream(response)) return readBody(response.body, limit, signal);
  const { bytes } = await readBody(response.body, 0, signal);
  return { bytes, isTooLarge: bytes.length > limit };
}

/** What a response whose body never came has already shown of the cause. */
function shownBy(response: Response | undefined): string | undefined {
  if (response !== undefined && isEventStream(response)) return NO_EVENT_STREAMS;
  return response?.ok === false ? `Its status was HTTP ${response.status}.` : undefined;
}

/** Posts a body and reads the response's, within the timeout. `label` names what was sent, for errors. */
export async function post(given: ClientSettings, label: string, body: Data): Promise<Received> {
  const settings = given.chooseFetch ? { ...given, fetch: given.chooseFetch(given) } : given;
  const { signal, limits, deadline = Infinity } = settings;
  const timeout = Math.min(settings.timeout, deadline);
  const controller = new AbortController();
  let hasTimedOut = false;
  const stopTimer = startPatientTimer(timeout, () => {
    hasTimedOut = true;
    controller.abort();
  });
  const stopWatching = signal ? onAbort(signal, () => controller.abort()) : ignore;
  let response: Response | undefined;
  try {
    // The user's `fetch` may pay the signal no heed.
    const fetched = await untilAborted(fetchFollowing(settings, body, controller.signal), controller.signal);
    response = fetched.response;
    return { ...fetched, ...(await readResponse(response, limits.messageBytes, controller.signal)) };
  } catch (cause) {
    const advice = shownBy(response) ?? raiseOption(timeout === deadline ? 'deadline' : 'timeout');
    if (hasTimedOut) throw new TimeoutError(label, timeout, serverName(settings), advice);
    if (signal && controller.signal.aborted) throw abortReason(signal);
    const what = response ? `The answer to "${label}" from` : `The request for "${label}" to`;
    const why = explainFailure(cause, settings.url, (text) => redact(text, settings.url, settings.headers));
    const message = `${what} ${serverName(settings)} ${response ? 'broke off' : 'failed'}: ${why}`;
    const details = { status: response?.status, headers: response?.headers, cause };
    throw new HttpError([message, shownBy(response)].join(' ').trim(), details);
  } finally {
    stopTimer();
    stopWatching();
  }
}
