import type { Transform } from 'node:stream';
import type { Dispatcher } from 'undici';
import type { Poster, Posting, PostRequest, ResponseHead } from '../../http/poster.js';
import { type Body, BodyBuffer } from '../../http/read-body.js';
import { ignore } from '../../util/promises.js';
import { loadUndici, type Undici } from '../packages.js';

/** The headers that `fetch` adds to a request, as far as they matter. */
const DEFAULT_HEADERS = { 'user-agent': 'node', 'accept-encoding': 'gzip, br' };

/** The start of a response. `Headers` are costly, and only an error needs them, so they are made on demand. */
class RawHead implements ResponseHead {
  readonly ok: boolean;
  readonly status: number;
  readonly statusText: string;
  /** Names and values in turn. */
  readonly #raw: readonly Buffer[];

  constructor(status: number, statusText: string, raw: readonly Buffer[]) {
    this.ok = status < 300;
    this.status = status;
    this.statusText = statusText;
    this.#raw = raw;
  }

  get headers(): Headers {
    const texts = this.#raw.map((part) => part.toString('latin1'));
    const headers = new Headers();
    for (let at = 0; at < texts.length; at += 2) headers.append(texts[at] as string, texts[at + 1] as string);
    return headers;
  }

  /** Takes a name in lower case. */
  header(name: string): string | null {
    for (let at = 0; at < this.#raw.length; at += 2) {
      const key = this.#raw[at] as Buffer;
      if (key.length === name.length && key.toString('latin1').toLowerCase() === name) return String(this.#raw[at + 1]);
    }
    return null;
  }
}

/** A body in an unknown encoding is left as it is. */
function decompressorFor(encoding: string | null): Transform | undefined {
  if (encoding === null || !/^((x-)?gzip|deflate|br)$/i.test(encoding)) return undefined;
  const zlib = process.getBuiltinModule('node:zlib');
  // Browsers forgive a missing trailer, so there are servers that send none.
  return /br/i.test(encoding)
    ? zlib.createBrotliDecompress({ finishFlush: zlib.constants.BROTLI_OPERATION_FLUSH })
    : zlib.createUnzip({ finishFlush: zlib.constants.Z_SYNC_FLUSH });
}

/** Reads one response. Its `on…` methods are undici's, in the form that the dispatchers of all its versions call. */
class ResponseHandler implements Posting, Dispatcher.DispatchHandler {
  readonly body: Promise<Body>;
  readonly #request: PostRequest;
  #resolve: (body: Body) => void = ignore;
  #reject: (error: unknown) => void = ignore;
  #abort: (() => void) | undefined;
  #isOver = false;
  #buffer!: BodyBuffer;
  #decompressor: Transform | undefined;

  constructor(request: PostRequest) {
    this.#request = request;
    this.body = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  cancel(error?: unknown): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#reject(error);
    this.#decompressor?.destroy();
    this.#abort?.();
  }

  onConnect(abort: () => void): void {
    this.#abort = abort;
    if (this.#isOver) abort();
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void, statusText: string): boolean {
    if (status < 200) return true;
    const head = new RawHead(status, statusText, rawHeaders);
    this.#buffer = new BodyBuffer(this.#request.onResponse(head, head.header('content-type')));
    this.#decompressor = decompressorFor(head.header('content-encoding'))
      ?.on('data', (chunk) => this.#collect(chunk))
      .on('drain', resume)
      .on('end', () => this.#finish())
      .on('error', (error) => this.onError(error));
    return true;
  }

  onData(chunk: Buffer): boolean {
    if (this.#decompressor) return this.#decompressor.write(chunk);
    this.#collect(chunk);
    return true;
  }

  onComplete(): void {
    this.#abort = undefined;
    if (this.#decompressor) this.#decompressor.end();
    else this.#resolve(this.#buffer.take());
  }

  onError(error: Error): void {
    this.cancel(error);
  }

  #collect(chunk: Buffer): void {
    if (!this.#buffer.push(chunk)) this.#finish();
  }

  #finish(): void {
    this.#resolve(this.#buffer.take());
    this.cancel();
  }
}

/** Is loaded for the first request. */
let undici: Undici | undefined;

/** Chooses the connections for a request. */
type ChooseDispatcher = (undici: Undici, url: URL) => Dispatcher;

async function dispatch(
  { url, headers, body }: PostRequest,
  handler: ResponseHandler,
  choose: ChooseDispatcher,
): Promise<void> {
  const options: Dispatcher.DispatchOptions = {
    origin: url.origin,
    path: url.pathname + url.search,
    method: 'POST',
    headers: { ...DEFAULT_HEADERS, ...headers },
    body,
    // Only the client's own timeout applies. undici would give up after five minutes.
    headersTimeout: 0,
    bodyTimeout: 0,
  };
  try {
    undici ??= await loadUndici();
    choose(undici, url).dispatch(options, handler);
  } catch (error) {
    handler.cancel(error);
  }
}

/** Posts through undici. The `Request`, `Response` and web streams of `fetch` cost several times as much as the request. */
export function undiciPoster(choose: ChooseDispatcher): Poster {
  return (request) => {
    const handler = new ResponseHandler(request);
    void dispatch(request, handler, choose);
    return handler;
  };
}
