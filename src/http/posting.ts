import type { Data } from '../util/bytes.js';
import type { Fetch } from './web-types.js';

/** One POST, with no redirect followed. */
export interface PostRequest {
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Data;
  /** The most bytes that a response may take. */
  readonly mostBytes: number;
}

/** As much of a `Response` as a call and its errors read. */
export type ResponseHead = Pick<Response, 'ok' | 'status' | 'statusText' | 'headers'> & { readonly type?: string };

/** A response whose body is known to be within the limit, and comes in one piece. */
export interface WholeResponse extends ResponseHead {
  readonly contentType: string | null;
  readonly whole: Promise<Uint8Array>;
}

/** A POST that is under way. */
export interface Posting {
  readonly response: Promise<Response | WholeResponse>;
  /** Ends the request, and the reading of its response. */
  cancel(): void;
  /** Fires at `cancel`, where a body's stream might not heed that. */
  readonly signal?: AbortSignal;
}

/** Posts through a `fetch`. A body that is not a stream makes it send a Content-Length, which many servers need. */
export function fetchPost({ url, headers, body }: PostRequest, fetch: Fetch): Posting {
  const controller = new AbortController();
  const { signal } = controller;
  // The headers are copied, since a user's `fetch` may add to them.
  const sent = { method: 'POST', headers: { ...headers }, body: body as BodyInit };
  const response = fetch(url.href, { ...sent, redirect: 'manual', signal });
  return { response, signal, cancel: () => controller.abort() };
}
