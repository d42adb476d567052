import { createMender, ValueParser } from '../codec/incremental-json.js';
import { skim } from '../codec/skimmer.js';
import { broken } from '../codec/unreadable.js';
import { decodeUtf8 } from '../codec/utf8.js';
import type { Limits } from '../protocol/limits.js';
import type { Members } from '../protocol/messages.js';
import { ByteQueue } from './byte-queue.js';
import { endedInside, overLimit } from './faults.js';
import type { FrameReader } from './framing.js';
import { findRestart, isOpener, nextBoundary, OPEN_OBJECT, SPACE } from './json-boundaries.js';
import { Debris } from './json-debris.js';
import { isMeantAsMessage } from './log-text.js';
import { newline } from './newline.js';
import { LINE_FEED, PartialLine } from './partial-line.js';
import type { BuiltInFraming, Sink } from './sink.js';

const STARTS_OBJECT = /^(\[\s*)?\{\s*"/;
const STARTS_MESSAGE = /^(\[\s*)?\{\s*"(jsonrpc|id|method|params|result|error)"/;
const ONLY_OPENERS = /^[\s[{]*$/;

/** Each opening bracket starts a candidate, which turns out to be a message, a broken message or just text. */
class JsonStreamReader implements FrameReader {
  readonly #sink: Sink;
  readonly #limits: Limits;
  readonly #mend = createMender();
  #candidate: ValueParser | undefined;
  /** The candidate's bytes, in case it is text or the next message starts in it. */
  #bytes = new ByteQueue();
  /** The current line of log text, from its first character that is not white space. */
  readonly #logLine: PartialLine;
  #debris: Debris | undefined;

  constructor(sink: Sink, limits: Limits) {
    this.#sink = sink;
    this.#limits = limits;
    this.#logLine = new PartialLine(limits);
  }

  push(chunk: Uint8Array): void {
    this.#read(this.#mend(chunk));
  }

  end(): void {
    const bytes = this.#bytes.take();
    const text = decodeUtf8(bytes);
    const isBare = text !== '' && !this.#isAmidText && ONLY_OPENERS.test(text);
    if (isBare || this.#startsAsMessage(text) || this.#candidate?.skimmer.isPastLimit) {
      throw endedInside(`a message, after ${bytes.length} bytes and with its closing bracket missing`);
    }
    this.#passAsText(bytes);
    this.#endLogLine();
  }

  /** Amid other text, brackets are common, and a candidate must show that it is JSON-RPC. */
  get #isAmidText(): boolean {
    return this.#logLine.length > 0 || this.#debris !== undefined;
  }

  #startsAsMessage(text: string): boolean {
    return (this.#isAmidText ? STARTS_MESSAGE : STARTS_OBJECT).test(text);
  }

  #read(chunk: Uint8Array): void {
    let at = 0;
    while (at < chunk.length) {
      if (this.#candidate) at = this.#readCandidate(this.#candidate, chunk, at);
      else at = this.#debris ? this.#readDebris(this.#debris, chunk, at) : this.#readLogText(chunk, at);
    }
  }

  #readLogText(chunk: Uint8Array, start: number): number {
    const byte = chunk[start] as number;
    if (byte <= SPACE && this.#logLine.length === 0) return start + 1;
    if (isOpener(byte)) {
      this.#candidate = new ValueParser(this.#limits);
      return start;
    }
    const end = nextBoundary(chunk, start);
    this.#passAsText(chunk.subarray(start, end));
    return end;
  }

  #readDebris(debris: Debris, chunk: Uint8Array, start: number): number {
    const end = debris.read(chunk, start);
    if (debris.isLeft || debris.skimmer.isComplete) this.#endDebris();
    else if (end < chunk.length) this.#candidate = new ValueParser(this.#limits);
    return end;
  }

  /** The parser gets a piece from each bracket or line to the next, which places a fault however chunks are cut. */
  #readCandidate(parser: ValueParser, chunk: Uint8Array, start: number): number {
    const { skimmer } = parser;
    if (this.#bytes.length === 1 && skimmer.isBatch && this.#isAmidText && chunk[start] !== OPEN_OBJECT) {
      // Otherwise a log line that ends in [ would take the next message for the entry of a batch.
      this.#passAsText(this.#takeCandidate());
      return start;
    }
    const isFirst = this.#bytes.length === 0;
    const boundary = isFirst ? start + 1 : skimmer.isPastLimit ? chunk.length : nextBoundary(chunk, start);
    const piece = chunk.subarray(start, skimmer.push(chunk, start, boundary));
    if (this.#bytes.length + piece.length > this.#limits.messageBytes) {
      throw overLimit('A message goes on for longer than allowed', 'messageBytes', this.#limits);
    }
    this.#bytes.push(piece);
    parser.write(piece);
    if (parser.fault) this.#recover(parser);
    else if (skimmer.isComplete) this.#complete(parser);
    return start + piece.length;
  }

  #complete(parser: ValueParser): void {
    const value = parser.skimmer.isPastLimit ? undefined : parser.end();
    // Where a message is due, a list or an object with a method is one even if it is invalid, and is answered.
    const isDue = !this.#isAmidText && (Array.isArray(value) || (value as Members | undefined)?.method !== undefined);
    if (value !== undefined && !isDue && !isMeantAsMessage(value)) {
      const standsAlone = !this.#isAmidText;
      this.#passAsText(this.#takeCandidate());
      if (standsAlone) this.#endLogLine();
      return;
    }
    this.#candidate = this.#debris = undefined;
    this.#bytes = new ByteQueue();
    this.#endLogLine();
    if (value === undefined) this.#sink.unreadable(parser.skimmer.refusal());
    else this.#sink.value(value);
  }

  #recover({ fault, skimmer: { isBatch } }: ValueParser): void {
    const bytes = this.#takeCandidate();
    const head = bytes.subarray(0, findRestart(bytes, isBatch));
    if (this.#startsAsMessage(decodeUtf8(head))) {
      const skimmer = skim(head, this.#limits);
      this.#endLogLine();
      this.#debris = skimmer.isComplete ? undefined : new Debris(skimmer, head);
      this.#sink.unreadable(broken('JSON', fault, skimmer));
    } else {
      this.#passAsText(head);
    }
    this.#read(bytes.subarray(head.length));
  }

  #takeCandidate(): Uint8Array {
    this.#candidate = undefined;
    return this.#bytes.take();
  }

  #passAsText(bytes: Uint8Array): void {
    const debris = this.#debris;
    if (debris === undefined) {
      this.#logLine.add(bytes);
      if (bytes.at(-1) === LINE_FEED) this.#endLogLine();
      return;
    }
    const taken = debris.add(bytes);
    if (debris.skimmer.isComplete) this.#endDebris();
    this.#read(bytes.subarray(taken));
  }

  #endLogLine(): void {
    if (this.#logLine.length > 0) this.#sink.noise(decodeUtf8(this.#logLine.take()).trimEnd());
  }

  #endDebris(): void {
    this.#debris = undefined;
    // The sink shares the skimmer, and now looks whether the broken message's id has come.
    this.#sink.stray(new Uint8Array());
  }
}

/** JSON values back to back, pretty-printed or not. Each one written is followed by a newline. */
export const jsonStream: BuiltInFraming = {
  name: 'json-stream',
  binary: false,
  parsesIncrementally: true,
  encode: newline.encode,
  createReader: (sink, limits) => new JsonStreamReader(sink, limits),
};
