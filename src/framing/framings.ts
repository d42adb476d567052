import type { Codec } from '../codec/codec.js';
import type { FramingName } from '../protocol/dialects.js';
import { choose } from '../protocol/errors.js';
import type { Framing } from './framing.js';
import { incremental } from './incremental.js';
import { readers } from './load-readers.js';
import type { BuiltInFraming } from './sink.js';

/** Headers, a blank line and the body, as in the Language Server Protocol. */
export const contentLength: BuiltInFraming = {
  name: 'content-length',
  binary: true,
  encode(body, size, contentType) {
    if (contentType === undefined) return [`Content-Length: ${size}\r\n\r\n`, body];
    return [`Content-Length: ${size}\r\nContent-Type: ${contentType}\r\n\r\n`, body];
  },
  createReader: (sink, limits) => new readers.ContentLengthReader(sink, limits),
};

/** One message a line, as in the Model Context Protocol. */
export const newline: BuiltInFraming = {
  name: 'newline',
  binary: false,
  encode: (body) => [body, '\n'],
  createReader: (sink, limits) => new readers.NewlineReader(sink, limits),
};

/** The size of the body in four big-endian bytes, then the body. */
export const lengthPrefix: BuiltInFraming = {
  name: 'length-prefix',
  binary: true,
  encode: (body, size) => [Uint8Array.of(size >>> 24, size >>> 16, size >>> 8, size), body],
  createReader: (sink, limits) => new readers.LengthPrefixReader(sink, limits),
};

/** JSON values back to back, pretty-printed or not. They are written one a line. */
export const jsonStream: BuiltInFraming = {
  name: 'json-stream',
  binary: false,
  parsesIncrementally: true,
  encode: newline.encode,
  createReader: (sink, limits) => new incremental.JsonStreamReader(sink, limits),
};

/** Answers in the framing that arrives first, and writes `content-length` until then. */
const auto: BuiltInFraming = {
  name: 'auto',
  binary: true,
  parsesIncrementally: true,
  encode: contentLength.encode,
  createReader: (sink, limits) => new incremental.AutoReader(sink, limits),
};

const framings: Record<FramingName, BuiltInFraming> = {
  'content-length': contentLength,
  newline,
  'length-prefix': lengthPrefix,
  'json-stream': jsonStream,
  auto,
};

/** The framing that an option names or is. */
export function resolveFraming(option: FramingName | Framing): BuiltInFraming {
  if (typeof option !== 'object') return choose('framing', option, framings, 'a Framing');
  if (typeof option?.encode === 'function' && typeof option.createReader === 'function') return option;
  throw new TypeError('A Framing needs the methods encode and createReader.');
}

/** Throws if a framing cannot carry a codec's bodies. */
export function checkCarries(framing: Framing, codec: Codec): void {
  if (framing.binary || !codec.binary) return;
  const cause = `The binary codec ${codec.name} cannot be used with the text framing '${framing.name}'.`;
  throw new TypeError(`${cause} Use the framing 'length-prefix', 'content-length' or 'auto', or the JSON codec.`);
}
