import { looksLikeMessage } from '../../protocol/envelope.js';
import type { Limits } from '../../protocol/limits.js';
import { decodeUtf8 } from '../../util/bytes.js';
import { skim } from '../json/skimmer.js';
import { type BuiltInFraming, endedInside, type FrameReader, type Sink } from './framing.js';
import { CARRIAGE_RETURN, checkLineSize, LINE_END_BYTES, LINE_FEED, PartialLine } from './partial-line.js';

/** One message a line, as in the Model Context Protocol. */
export const newline: BuiltInFraming = {
  name: 'newline',
  binary: false,
  encode: (body) => [body, '\n'],
  createReader: (sink, limits) => new NewlineReader(sink, limits),
};

/** Finds the lines, each of which is a message or log text. */
class NewlineReader implements FrameReader {
  readonly #sink: Sink;
  readonly #limits: Limits;
  readonly #partial: PartialLine;

  constructor(sink: Sink, limits: Limits) {
    this.#sink = sink;
    this.#limits = limits;
    this.#partial = new PartialLine(limits);
  }

  push(chunk: Uint8Array): void {
    let start = 0;
    while (start < chunk.length) {
      const end = chunk.indexOf(LINE_FEED, start);
      if (end === -1) break;
      if (this.#partial.length === 0) {
        this.#deliver(chunk, start, end);
      } else {
        this.#partial.add(chunk.subarray(start, end));
        const line = this.#partial.take();
        this.#deliver(line, 0, line.length);
      }
      start = end + 1;
    }
    if (start < chunk.length) this.#partial.add(chunk.subarray(start));
  }

  end(): void {
    const line = this.#partial.take();
    if (isCutOffMessage(line, this.#limits)) {
      throw endedInside(`a message, after ${line.length} bytes and with the rest of the line missing`);
    }
    this.#deliver(line, 0, line.length);
  }

  #deliver(bytes: Uint8Array, start: number, lineEnd: number): void {
    let end = lineEnd;
    while (end > start && bytes[end - 1] === CARRIAGE_RETURN && lineEnd - end < LINE_END_BYTES) end--;
    checkLineSize(end - start, this.#limits);
    if (end > start) this.#sink.line(bytes, start, end);
  }
}

function isCutOffMessage(line: Uint8Array, limits: Limits): boolean {
  if (skim(line, limits).isComplete) return false;
  const text = decodeUtf8(line);
  return looksLikeMessage(text) || /^[\s[]*\{("|$)/.test(text);
}
