import type { IncomingMessage } from 'node:http';
import { pipeline, type Transform } from 'node:stream';
import { ignore } from '../../base.js';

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
function bodyOf(incoming: IncomingMessage): ReadableStream<Uint8Array> {
  const encodings = (incoming.headers['content-encoding'] ?? '').toLowerCase().split(/\s*,\s*/);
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

/** What `fetch` would have made of a response that came through `node:http`. */
export function toResponse(incoming: IncomingMessage): Response {
  const { statusCode, statusMessage, headersDistinct } = incoming;
  const headers = Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): [string, string] => [name, value]),
  );
  // Set afterwards, since the constructor refuses statuses that servers do send, such as 999.
  return Object.defineProperties(new Response(bodyOf(incoming), { headers }), {
    status: { value: statusCode },
    statusText: { value: statusMessage },
    ok: { value: String(statusCode).startsWith('2') },
  });
}
