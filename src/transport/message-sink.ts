import { jsonCodec } from '../codec/json.js';
import { IncrementalJson, type StreamParser } from '../codec/json-incremental.js';
import { Skimmer } from '../codec/skimmer.js';
import { Unreadable } from '../codec/unreadable.js';
import type { BodyConsumer, BuiltInFraming, Sink } from '../framing/framing.js';
import { describeMismatch } from '../framing/mismatch.js';
import { findMessageStart, isMeantAsMessage, looksLikeMessage } from '../protocol/envelope.js';
import type { Warning } from '../protocol/warning.js';
import { decodeUtf8, toBytes } from '../util/bytes.js';
import { excerpt } from '../util/text.js';
import type { CodecChoice } from './codec-choice.js';
import type { WireSettings } from './link.js';

/** Enough of the first input to tell its framing. */
const OPENING_BYTES = 32;

/** What the frames of a connection turn out to be. */
export interface MessageEvents {
  message(message: unknown): void;
  unreadable(problem: Unreadable): void;
  /** The id of a body that was reported as unreadable has come after it, since its length was too short. */
  identified(problem: Unreadable): void;
  warning(warning: Warning): void;
}

/** Turns what a frame reader finds into messages, unreadable messages and warnings. */
export class MessageSink implements Sink {
  readonly detected: (framing: BuiltInFraming) => void;
  createParser!: () => StreamParser;
  readonly #settings: WireSettings;
  readonly #codecs: CodecChoice;
  readonly #events: MessageEvents;
  /** The first bytes of the input, while the other side might still turn out to use another framing. */
  #opening: number[] | undefined = [];
  #cutOff: Unreadable | undefined;

  constructor(settings: WireSettings, codecs: CodecChoice, events: MessageEvents, detected: Sink['detected']) {
    this.#settings = settings;
    this.#codecs = codecs;
    this.#events = events;
    this.detected = detected;
  }

  /** Looks at the start of the input, since traffic in another framing may never complete a line or a frame. */
  arrived(chunk: Uint8Array): void {
    const opening = this.#opening;
    if (opening === undefined || opening.length >= OPENING_BYTES) return;
    opening.push(...chunk.subarray(0, OPENING_BYTES - opening.length));
    this.#warnOfMismatch(decodeUtf8(Uint8Array.from(opening)), false);
  }

  frame(bytes: Uint8Array, start = 0, end: number = bytes.length, contentType?: string): void {
    const outcome = this.#decode(bytes, start, end, contentType);
    if (outcome instanceof Failure) this.unreadable(outcome.problem);
    else this.#deliver(outcome);
  }

  line(bytes: Uint8Array, start: number, end: number): void {
    const outcome = this.#decode(bytes, start, end, undefined);
    if (outcome instanceof Failure) this.#readBrokenLine(decodeUtf8(bytes, start, end), outcome.problem);
    else if (isMeantAsMessage(outcome)) this.#deliver(outcome);
    else this.noise(decodeUtf8(bytes, start, end));
  }

  offerBody(size: number, firstByte: number, contentType?: string): BodyConsumer | undefined {
    if (size < this.#settings.incrementalAbove || !this.#codecs.isJson(firstByte, contentType)) return undefined;
    const parser = new IncrementalJson(this.createParser(), this.#settings.limits);
    const end = (): void => {
      try {
        this.#deliver(parser.end());
      } catch (problem) {
        if (!(problem instanceof Unreadable)) throw problem;
        this.unreadable(problem);
      }
    };
    return { push: (piece) => parser.push(piece), end };
  }

  value(message: unknown): void {
    if (this.#codecs.current === jsonCodec) this.#deliver(message);
    else this.frame(toBytes(jsonCodec.encode(message)));
  }

  unreadable(problem: Unreadable): void {
    const { outline } = problem;
    this.#cutOff = outline instanceof Skimmer && !outline.isComplete ? problem : undefined;
    // It may be acted on later, and how much more has been skimmed by then depends on where the chunks end.
    this.#events.unreadable(this.#cutOff ? problem.snapshot() : problem);
  }

  stray(bytes: Uint8Array): void {
    const problem = this.#cutOff;
    if (problem === undefined) return;
    const skimmer = problem.outline as Skimmer;
    skimmer.push(bytes);
    if (!skimmer.isComplete) return;
    this.#cutOff = undefined;
    this.#events.identified(problem);
  }

  noise(text: string): void {
    if (text.trim() === '') return;
    if (this.#opening) this.#warnOfMismatch(text, /^\s*[[{]/.test(text) && looksLikeMessage(text));
    this.#events.warning({ kind: 'noise', message: `Skipped text that is no message: ${excerpt(text)}`, cause: text });
  }

  #deliver(message: unknown): void {
    this.#opening = this.#cutOff = undefined;
    this.#events.message(message);
  }

  #decode(bytes: Uint8Array, start: number, end: number, contentType: string | undefined): unknown {
    try {
      return this.#codecs.decode(bytes, start, end, contentType, this.#settings.limits);
    } catch (problem) {
      if (problem instanceof Unreadable) return new Failure(problem);
      throw problem;
    }
  }

  /** A line that does not decode is log text, a broken message, or log text with no line end before a message. */
  #readBrokenLine(text: string, problem: Unreadable): void {
    if (problem.limit !== 'depth' && !looksLikeMessage(text)) {
      this.noise(text);
      return;
    }
    const before = problem.isParseError ? text.slice(0, Math.max(findMessageStart(text), 0)) : '';
    const rest = before === '' ? undefined : toBytes(text.slice(before.length));
    const outcome = rest ? this.#decode(rest, 0, rest.length, undefined) : new Failure(problem);
    if (outcome instanceof Failure) {
      this.noise(before);
      this.unreadable(outcome.problem);
    } else if (isMeantAsMessage(outcome)) {
      this.noise(before);
      this.#deliver(outcome);
    } else {
      this.noise(text);
    }
  }

  #warnOfMismatch(text: string, isWholeMessage: boolean): void {
    const message = describeMismatch(this.#settings.framing.name, text, isWholeMessage);
    if (message === undefined) return;
    this.#opening = undefined;
    this.#events.warning({ kind: 'framing', message });
  }
}

/** A decoding that failed, as a value that no decoded message can be mistaken for. */
class Failure {
  readonly problem: Unreadable;

  constructor(problem: Unreadable) {
    this.problem = problem;
  }
}
