import type { Limits } from '../../../protocol/limits.js';
import { decodeUtf8 } from '../../../util/bytes.js';
import { createUtf8Cleaner } from '../../json/json-incremental.js';
import { SPACE, skim } from '../../json/skimmer.js';
import { broken } from '../../json/unreadable.js';
import { type BuiltInFraming, endedInside, type FrameReader, type Sink } from '../framing.js';
import { newline } from '../newline.js';
import { LINE_FEED, PartialLine } from '../partial-line.js';
import { findRestart, isOpener, nextBoundary } from './boundaries.js';
import { Candidate } from './candidate.js';
import { Remainder } from './remainder.js';

/** JSON values back to back, pretty-printed or not. They are written one a line. */
export const jsonStream: BuiltInFraming = {
  name: 'json-stream',
  binary: false,
  parsesIncrementally: true,
  encode: newline.encode,
  createReader: (sink, limits) => new JsonStreamReader(sink, limits),
};

/** At any moment it is reading a candidate for a message, the remainder of a broken one, or the text between them. */
class JsonStreamReader implements FrameReader {
  readonly #sink: Sink;
  readonly #limits: Limits;
  readonly #clean = createUtf8Cleaner();
  #candidate: Candidate | undefined;
  #remainder: Remainder | undefined;
  /** The current line of log text, from its first character that is not white space. */
  readonly #logLine: PartialLine;

  constructor(sink: Sink, limits: Limits) {
    this.#sink = sink;
    this.#limits = limits;
    this.#logLine = new PartialLine(limits);
  }

  push(chunk: Uint8Array): void {
    this.#read(this.#clean(chunk));
  }

  end(): void {
    while (this.#candidate?.fault) this.#recover(this.#candidate);
    const candidate = this.#candidate;
    if (candidate) {
      if (candidate.skimmer.isPastLimit && !candidate.isRefused) this.#refuse(candidate);
      const bytes = this.#drop(candidate);
      if (candidate.isCutOff(bytes)) {
        throw endedInside(`a message, after ${bytes.length} bytes and with its closing bracket missing`);
      }
      this.#passAsText(bytes);
    }
    this.#endLogLine();
  }

  #read(chunk: Uint8Array): void {
    let at = 0;
    while (at < chunk.length) {
      if (this.#candidate) at = this.#readCandidate(this.#candidate, chunk, at);
      else at = this.#remainder ? this.#readRemainder(this.#remainder, chunk, at) : this.#readLogText(chunk, at);
    }
  }

  #readLogText(chunk: Uint8Array, start: number): number {
    const byte = chunk[start] as number;
    if (byte <= SPACE && this.#logLine.length === 0) return start + 1;
    if (isOpener(byte)) {
      this.#open();
      return start;
    }
    const end = nextBoundary(chunk, start);
    this.#passAsText(chunk.subarray(start, end));
    return end;
  }

  #readRemainder(remainder: Remainder, chunk: Uint8Array, start: number): number {
    const end = remainder.read(chunk, start);
    if (remainder.isLeft || remainder.skimmer.isComplete) this.#endRemainder();
    else if (end < chunk.length) this.#open();
    return end;
  }

  #open(): void {
    const isAmidText = this.#logLine.length > 0 || this.#remainder !== undefined;
    this.#candidate = new Candidate(this.#sink.createParser(), this.#limits, isAmidText);
  }

  #readCandidate(candidate: Candidate, chunk: Uint8Array, start: number): number {
    const end = candidate.read(chunk, start);
    if (candidate.verdict === 'text') this.#passAsText(this.#drop(candidate));
    else if (candidate.verdict === 'broken') this.#recover(candidate);
    else if (candidate.verdict === 'refused') this.#refuse(candidate);
    else if (candidate.verdict === 'complete') this.#complete(candidate);
    return end;
  }

  #complete(candidate: Candidate): void {
    this.#candidate = undefined;
    if (candidate.skimmer.isPastLimit) {
      if (candidate.isRefused) this.#lookAgain();
      else this.#refuse(candidate);
      return;
    }
    const value = candidate.end();
    if (candidate.isMessage(value) || (this.#sink.translates && !candidate.isAmidText)) {
      this.#endText();
      if (candidate.isAmidText) this.#sink.followsText();
      this.#sink.value(value, candidate.bytes.take());
    } else {
      this.#passAsText(candidate.bytes.take());
      if (!candidate.isAmidText) this.#endLogLine();
    }
  }

  #refuse(candidate: Candidate): void {
    candidate.isRefused = true;
    this.#endText();
    this.#sink.unreadable(candidate.skimmer.refusal());
  }

  #recover(candidate: Candidate): void {
    const bytes = this.#drop(candidate);
    const head = bytes.subarray(0, findRestart(bytes, candidate.skimmer.isBatch));
    if (candidate.startsAsMessage(head)) {
      const skimmer = skim(head, this.#limits);
      this.#endText();
      if (!skimmer.isComplete) this.#remainder = new Remainder(skimmer, head);
      this.#sink.unreadable(broken('JSON', candidate.fault, skimmer));
    } else {
      this.#passAsText(head);
    }
    this.#read(bytes.subarray(head.length));
  }

  #drop(candidate: Candidate): Uint8Array {
    this.#candidate = undefined;
    return candidate.bytes.take();
  }

  /** A message has turned up, so whatever came before it is over. */
  #endText(): void {
    this.#remainder = undefined;
    this.#endLogLine();
  }

  #passAsText(bytes: Uint8Array): void {
    const remainder = this.#remainder;
    if (remainder === undefined) {
      this.#logLine.add(bytes);
      if (bytes.at(-1) === LINE_FEED) this.#endLogLine();
      return;
    }
    const taken = remainder.add(bytes);
    if (remainder.skimmer.isComplete) this.#endRemainder();
    this.#read(bytes.subarray(taken));
  }

  #endLogLine(): void {
    if (this.#logLine.length > 0) this.#sink.noise(decodeUtf8(this.#logLine.take()).trimEnd());
  }

  #endRemainder(): void {
    this.#remainder = undefined;
    this.#lookAgain();
  }

  /** The sink shares the skimmer of the last unreadable message, which may have found more ids since. */
  #lookAgain(): void {
    this.#sink.stray(new Uint8Array());
  }
}
