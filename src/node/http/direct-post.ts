import { Readable } from 'node:stream';
import type { Posting, PostRequest, WholeResponse } from '../../http/posting.js';
import { ByteQueue } from '../../util/byte-queue.js';
import { type Deferred, deferred, ignore } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import { DEFAULT_HEADERS, headersOf, type RawHead, toResponse } from './to-response.js';

/** Where Node's `fetch` and every copy of undici keep the dispatcher that they share. */
const GLOBAL_DISPATCHER = Symbol.for('undici.globalDispatcher.1');

interface Dispatcher {
  dispatch(request: object, handler: ResponseHandler): unknown;
}

let lastFetch: unknown;
let isNodesFetch = false;

/** The dispatcher under the global `fetch`, unless that is not Node's own: a mock or a tracer must see each request. */
function dispatcherOfFetch(): Dispatcher | undefined {
  if (lastFetch !== globalThis.fetch) {
    lastFetch = globalThis.fetch;
    isNodesFetch = String(lastFetch).includes("require('internal/deps/undici/undici')");
  }
  return isNodesFetch ? (globalThis as Untyped)[GLOBAL_DISPATCHER] : undefined;
}

function headerOf({ rawHeaders }: RawHead, name: string): string | undefined {
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const key = rawHeaders[at] as Buffer;
    if (key.length === name.length && key.toString('latin1').toLowerCase() === name) return String(rawHeaders[at + 1]);
  }
  return undefined;
}

/** A good response of a known size, which needs no stream. Its `Headers` are made only for an error. */
class SizedResponse implements WholeResponse {
  readonly ok = true;
  readonly status: number;
  readonly statusText: string;
  readonly contentType: string | null;
  readonly whole: Promise<Uint8Array>;
  readonly #head: RawHead;

  constructor(head: RawHead, whole: Promise<Uint8Array>) {
    this.status = head.status;
    this.statusText = head.statusText;
    this.contentType = headerOf(head, 'content-type') ?? null;
    this.whole = whole;
    this.#head = head;
  }

  get headers(): Headers {
    return headersOf(this.#head);
  }
}

/** Takes one response from a dispatcher. Its methods are undici's to name. */
class ResponseHandler {
  readonly response = deferred<Response | WholeResponse>();
  readonly #mostBytes: number;
  #abort: ((reason?: unknown) => void) | undefined;
  #isCancelled = false;
  #whole: Deferred<Uint8Array> | undefined;
  readonly #chunks = new ByteQueue();
  #stream: Readable | undefined;

  constructor(mostBytes: number) {
    this.#mostBytes = mostBytes;
  }

  cancel(): void {
    this.#isCancelled = true;
    this.#abort?.();
  }

  onConnect(abort: (reason?: unknown) => void): void {
    this.#abort = abort;
    if (this.#isCancelled) abort();
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void, statusText: string): boolean {
    if (status < 200) return true;
    const head = { status, statusText, rawHeaders };
    const size = status === 204 ? 0 : Number(headerOf(head, 'content-length'));
    if (status < 300 && size <= this.#mostBytes && headerOf(head, 'content-encoding') === undefined) {
      this.#whole = deferred();
      this.response.resolve(new SizedResponse(head, this.#whole.promise));
    } else {
      this.#stream = new Readable({ read: () => resume() }).on('error', ignore).on('close', () => this.cancel());
      this.response.resolve(toResponse(head, this.#stream));
    }
    return true;
  }

  onData(chunk: Buffer): boolean {
    if (this.#stream) return this.#stream.push(chunk);
    this.#chunks.push(chunk);
    return true;
  }

  onComplete(): void {
    this.#abort = undefined;
    this.#stream?.push(null);
    this.#whole?.resolve(this.#chunks.take());
  }

  onError(error: Error): void {
    this.#abort = undefined;
    this.#stream?.destroy(error);
    (this.#whole ?? this.response).reject(error);
  }
}

/**
 * Posts through the dispatcher under Node's `fetch`, if that is in use. The `Request`, the `Response` and the web
 * streams that `fetch` makes cost several times as much as the request itself.
 */
export function directPost({ url, headers, body, mostBytes }: PostRequest): Posting | undefined {
  const dispatcher = dispatcherOfFetch();
  if (dispatcher === undefined) return undefined;
  const handler = new ResponseHandler(mostBytes);
  const { origin, pathname, search } = url;
  const request = {
    origin,
    path: pathname + search,
    method: 'POST',
    headers: { ...DEFAULT_HEADERS, ...headers },
    body,
  };
  dispatcher.dispatch(request, handler);
  return { response: handler.response.promise, cancel: () => handler.cancel() };
}
