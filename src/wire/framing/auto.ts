import { looksLikeMessage } from '../../protocol/envelope.js';
import type { Limits } from '../../protocol/limits.js';
import { decodeUtf8 } from '../../util/bytes.js';
import { Skimmer } from '../json/skimmer.js';
import { ContentLengthReader, contentLength } from './content-length.js';
import type { BuiltInFraming, FrameReader, Sink } from './framing.js';
import { startsWithLength } from './header-block.js';
import { jsonStream } from './json-stream/json-stream.js';
import { lengthPrefix } from './length-prefix.js';
import { newline } from './newline.js';
import { CARRIAGE_RETURN, LINE_FEED, PartialLine } from './partial-line.js';

/** No text starts with a byte below a tab, and the length of any body under 144 MiB does. */
const TAB = 0x09;
/** Brackets alone on a line may start a pretty-printed message, or what `console.log` makes of an object. */
const ONLY_OPENERS = /^\s*[[{][\s[{]{0,200}$/;
const STARTS_JSON = /^\s*(\[\s*)?\{\s*"/;

/** Answers in the framing that arrives first, and writes `content-length` until then. */
export const autoFraming: BuiltInFraming = {
  name: 'auto',
  binary: true,
  parsesIncrementally: true,
  encode: contentLength.encode,
  createReader: (sink, limits) => new AutoReader(sink, limits),
};

/** Reads line by line until the input shows its framing, and then hands over to that framing's reader. */
class AutoReader implements FrameReader {
  readonly #sink: Sink;
  readonly #limits: Limits;
  readonly #line: PartialLine;
  /** Gets the lines that are not JSON: they are headers or log text. */
  readonly #headers: ContentLengthReader;
  #skimmer: Skimmer;
  #hasRead = false;
  /** A first message came on one line, and the next byte tells whether messages end in a newline. */
  #isAfterJson = false;
  #chosen: FrameReader | undefined;

  constructor(sink: Sink, limits: Limits) {
    this.#sink = sink;
    this.#limits = limits;
    this.#line = new PartialLine(limits);
    this.#headers = new ContentLengthReader(sink, limits);
    this.#skimmer = new Skimmer(limits);
  }

  push(chunk: Uint8Array): void {
    let at = 0;
    while (this.#chosen === undefined && at < chunk.length) at = this.#examine(chunk, at);
    this.#chosen?.push(chunk.subarray(at));
  }

  end(): void {
    if (this.#chosen === undefined) this.#judge(this.#line.take());
    (this.#chosen ?? this.#headers).end();
  }

  #examine(chunk: Uint8Array, start: number): number {
    const byte = chunk[start] as number;
    if (this.#isAfterJson) this.#choose(byte === LINE_FEED || byte === CARRIAGE_RETURN ? newline : jsonStream);
    else if (!this.#hasRead && byte < TAB) this.#choose(lengthPrefix);
    else return this.#readLine(chunk, start);
    return start;
  }

  #readLine(chunk: Uint8Array, start: number): number {
    this.#hasRead = true;
    const lineEnd = chunk.indexOf(LINE_FEED, start) + 1 || chunk.length;
    const wasComplete = this.#skimmer.isComplete;
    const end = wasComplete ? lineEnd : this.#skimmer.push(chunk, start, lineEnd);
    this.#line.add(chunk.subarray(start, end));
    if (chunk[end - 1] === LINE_FEED) this.#endLine();
    else if (this.#skimmer.isComplete && !wasComplete) this.#endValue();
    return end;
  }

  /** A message is delivered at its closing bracket, since no newline may ever follow it. */
  #endValue(): void {
    const bytes = this.#line.take();
    this.#isAfterJson = looksLikeMessage(decodeUtf8(bytes));
    if (this.#isAfterJson) {
      this.#sink.detected(newline);
      this.#sink.line(bytes, 0, bytes.length);
    } else {
      this.#line.add(bytes);
    }
  }

  #endLine(): void {
    const bytes = this.#line.take();
    if (ONLY_OPENERS.test(decodeUtf8(bytes))) this.#line.add(bytes);
    else this.#judge(bytes);
  }

  #judge(bytes: Uint8Array): void {
    const text = decodeUtf8(bytes);
    const continues = !this.#skimmer.isComplete && STARTS_JSON.test(text);
    this.#skimmer = new Skimmer(this.#limits);
    if (continues || looksLikeMessage(text)) {
      this.#choose(continues ? jsonStream : newline).push(bytes);
      return;
    }
    // A length at the end of other text may be a log line that mentions one, until a blank line follows.
    if (startsWithLength(text) || (this.#headers.hasLength && text.trim() === '')) {
      this.#sink.detected(contentLength);
      this.#chosen = this.#headers;
    }
    this.#headers.push(bytes);
  }

  #choose(framing: BuiltInFraming): FrameReader {
    this.#sink.detected(framing);
    this.#chosen = framing.createReader(this.#sink, this.#limits);
    return this.#chosen;
  }
}
