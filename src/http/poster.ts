import { untilAborted } from '../util/abort.js';
import type { Data } from '../util/bytes.js';
import { type Body, readBody } from './read-body.js';
import type { Fetch } from './web-types.js';

/** As much of a `Response` as a call and its errors read. */
export type ResponseHead = Pick<Response, 'ok' | 'status' | 'statusText' | 'headers'> & { readonly type?: string };

/** One POST. */
export interface PostRequest {
  readonly url: URL;
  readonly headers: Record<string, string>;
  readonly body: Data;
  /** Is told when the response starts, and returns the most bytes to read of its body. */
  onResponse(response: ResponseHead, contentType: string | null): number;
}

/** A POST that is under way. */
export interface Posting {
  /** The response's body, decompressed. */
  readonly body: Promise<Body>;
  /** Ends the request, and rejects `body` at once. */
  cancel(): void;
}

/** Makes one POST, through `fetch` or through undici, and follows no redirect. */
export type Poster = (request: PostRequest) => Posting;

/** Posts through a `fetch`. A body that is not a stream makes it send a Content-Length, which many servers need. */
export function fetchPoster(fetch: Fetch): Poster {
  return ({ url, headers, body, onResponse }) => {
    const controller = new AbortController();
    const { signal } = controller;
    const run = async (): Promise<Body> => {
      const options = { method: 'POST', headers, body: body as BodyInit, redirect: 'manual', signal } as const;
      const response = await fetch(url.href, options);
      return readBody(response.body, onResponse(response, response.headers.get('content-type')), signal);
    };
    // A user's `fetch` may pay the signal no heed.
    return { body: untilAborted(run(), signal), cancel: () => controller.abort() };
  };
}
