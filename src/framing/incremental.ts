import { contentLength } from './content-length.js';
import { newline } from './newline.js';
import type { BuiltInFraming } from './sink.js';

/** All that stands on the incremental parser. It is a quarter of the core and few use it, so it is loaded on demand. */
export let incremental: typeof import('./incremental/index.js');

/** Must have resolved before `incremental` is used, or a reader of the framings below is made. */
export async function loadIncremental(): Promise<void> {
  incremental ??= await import('./incremental/index.js');
}

/** JSON values back to back, pretty-printed or not. They are written one a line. */
export const jsonStream: BuiltInFraming = {
  name: 'json-stream',
  binary: false,
  parsesIncrementally: true,
  encode: (body, size) => newline.encode(body, size),
  createReader: (sink, limits) => new incremental.JsonStreamReader(sink, limits),
};

/** Answers in the framing that arrives first, and writes `content-length` until then. */
export const auto: BuiltInFraming = {
  name: 'auto',
  binary: true,
  parsesIncrementally: true,
  encode: (body, size, contentType) => contentLength.encode(body, size, contentType),
  createReader: (sink, limits) => new incremental.AutoReader(sink, limits),
};
