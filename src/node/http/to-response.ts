import { pipeline, type Readable, type Transform } from 'node:stream';
import { ignore } from '../../util/promises.js';

type Chunks = AsyncIterableIterator<Uint8Array>;

/** Undoing each takes memory, and no honest server applies more. */
const MOST_ENCODINGS = 5;
const KNOWN_ENCODING = /^((x-)?gzip|deflate|br)$/;
/** The low bits of the first byte of deflate in its proper wrapper, which some servers leave out. */
const ZLIB_METHOD = 8;

function decompressorFor(encoding: string, [firstByte = 0]: Uint8Array): Transform {
  const zlib = process.getBuiltinModule('node:zlib');
  if (encoding === 'br') return zlib.createBrotliDecompress();
  // Browsers forgive a missing trailer, so there are servers that send none.
  const options = { finishFlush: zlib.constants.Z_SYNC_FLUSH };
  const isBare = encoding === 'deflate' && (firstByte & 0x0f) !== ZLIB_METHOD;
  return isBare ? zlib.createInflateRaw(options) : zlib.createUnzip(options);
}

async function* decompress(chunks: Chunks, encoding: string): Chunks {
  const first = await chunks.next();
  if (first.done) return;
  const decompressor = decompressorFor(encoding, first.value);
  decompressor.write(first.value);
  // A failure destroys the decompressor, which is how its reader learns of it.
  yield* pipeline(chunks, decompressor, ignore);
}

/** The body, read as fast as it is asked for. One with an unknown `Content-Encoding` is left as it is. */
function bodyOf(incoming: Readable, headers: Headers): ReadableStream<Uint8Array> {
  const encodings = (headers.get('content-encoding') ?? '').toLowerCase().split(/\s*,\s*/);
  const isKnown = encodings.length <= MOST_ENCODINGS && encodings.every((name) => KNOWN_ENCODING.test(name));
  const chunks = (isKnown ? encodings : []).reduceRight<Chunks>(decompress, incoming[Symbol.asyncIterator]());
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel(): void {
      incoming.destroy();
      chunks.return?.().catch(ignore);
    },
  });
}

/** The status line and the headers of a response, with names and values in turn. */
export interface RawHead {
  readonly status: number;
  readonly statusText: string;
  readonly rawHeaders: readonly (string | Buffer)[];
}

/** The `Headers` of a response. */
export function headersOf({ rawHeaders }: RawHead): Headers {
  const texts = rawHeaders.map((part) => (typeof part === 'string' ? part : part.toString('latin1')));
  const headers = new Headers();
  for (let at = 0; at < texts.length; at += 2) headers.append(texts[at] as string, texts[at + 1] as string);
  return headers;
}

/** What `fetch` would have made of a response that came another way. */
export function toResponse(head: RawHead, body: Readable): Response {
  const headers = headersOf(head);
  // These are set afterwards, since the constructor refuses statuses that servers do send, such as 999.
  return Object.defineProperties(new Response(bodyOf(body, headers), { headers }), {
    status: { value: head.status },
    statusText: { value: head.statusText },
    ok: { value: String(head.status).startsWith('2') },
  });
}

/** The headers that `fetch` adds to a request, as far as they matter. */
export const DEFAULT_HEADERS = { 'user-agent': 'node', 'accept-encoding': 'gzip, deflate, br' };
