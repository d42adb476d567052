import { createMender } from '../../codec/incremental/parser.js';
import { SPACE } from '../../codec/json-bytes.js';
import { skim } from '../../codec/skimmer.js';
import { broken } from '../../codec/unreadable.js';
import { decodeUtf8 } from '../../codec/utf8.js';
import type { Limits } from '../../protocol/limits.js';
import { endedInside } from '../faults.js';
import type { FrameReader } from '../framing.js';
import { LINE_FEED, PartialLine } from '../readers/partial-line.js';
import type { Sink } from '../sink.js';
import { findRestart, isOpener, nextBoundary } from './json-boundaries.js';
import { Candidate } from './json-candidate.js';
import { Debris } from './json-debris.js';

/** Is always in one of three: a candidate for a message, the debris of a broken one, or the text between them. */
export class JsonStreamReader implements FrameReader {
  readonly #sink: Sink;
  readonly #limits: Limits;
  readonly #mend = createMender();
  #candidate: Candidate | undefined;
  #debris: Debris | undefined;
  /** The current line of log text, from its first character that is not white space. */
  readonly #logLine: PartialLine;

  constructor(sink: Sink, limits: Limits) {
    this.#sink = sink;
    this.#limits = limits;
    this.#logLine = new PartialLine(limits);
  }

  push(chunk: Uint8Array): void {
    this.#read(this.#mend(chunk));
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
      else at = this.#debris ? this.#readDebris(this.#debris, chunk, at) : this.#readLogText(chunk, at);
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

  #readDebris(debris: Debris, chunk: Uint8Array, start: number): number {
    const end = debris.read(chunk, start);
    if (debris.isLeft || debris.skimmer.isComplete) this.#endDebris();
    else if (end < chunk.length) this.#open();
    return end;
  }

  #open(): void {
    this.#candidate = new Candidate(this.#limits, this.#logLine.length > 0 || this.#debris !== undefined);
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
    if (candidate.isMessage(value)) {
      this.#endText();
      this.#sink.value(value);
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
      if (!skimmer.isComplete) this.#debris = new Debris(skimmer, head);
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
    this.#debris = undefined;
    this.#endLogLine();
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
    this.#lookAgain();
  }

  /** The sink shares the skimmer of the last unreadable message, which may have found more ids since. */
  #lookAgain(): void {
    this.#sink.stray(new Uint8Array());
  }
}
