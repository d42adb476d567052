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
import { redact, showUrl, takeAuthorization } from './credentials.js';
import { HttpError } from './http-error.js';
import { explainFailure } from './network-failure.js';
import { type Body, readBody } from './read-body.js';

/** A response with its body. */
export interface Received extends Body {
  readonly response: Response;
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
async function fetchFollowing(settings: ClientSettings, body: Data, signal: AbortSignal): Promise<Response> {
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
    if (next === undefined || !isSafe || redirects === MOST_REDIRECTS) return response;
    response.body?.cancel().catch(ignore);
    hasLeftOrigin ||= next.origin !== url.origin;
    url = next;
  }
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
    response = await untilAborted(fetchFollowing(settings, body, controller.signal), controller.signal);
    return { response, ...(await readBody(response.body, limits.messageBytes, controller.signal)) };
  } catch (cause) {
    const advice = raiseOption(timeout === deadline ? 'deadline' : 'timeout');
    if (hasTimedOut) throw new TimeoutError(label, timeout, serverName(settings), advice);
    if (signal && controller.signal.aborted) throw abortReason(signal);
    const what = response ? `The answer to "${label}" from` : `The request for "${label}" to`;
    const why = redact(explainFailure(cause, settings.url), settings.url, settings.headers);
    const message = `${what} ${serverName(settings)} ${response ? 'broke off' : 'failed'}: ${why}`;
    throw new HttpError(message, { status: response?.status, headers: response?.headers, cause });
  } finally {
    stopTimer();
    stopWatching();
  }
}
