import {
  findMessageStart,
  hasForeignKeys,
  hasOutcome,
  isMeantAsMessage,
  looksLikeMessage,
} from '../../protocol/envelope.js';
import type { Limits } from '../../protocol/limits.js';
import type { Warning } from '../../protocol/warning.js';
import { decodeUtf8, toBytes } from '../../util/bytes.js';
import { ignorable } from '../../util/promises.js';
import { excerpt } from '../../util/values.js';
import { isPlainJson } from '../codec.js';
import type { Decoder } from '../decoder.js';
import { IncrementalJson, loadStreamParser } from '../json/json-incremental.js';
import { Skimmer } from '../json/skimmer.js';
import { Unreadable } from '../json/unreadable.js';
import type { BodyConsumer, BuiltInFraming, FrameReader, Framing, Sink } from './framing.js';
import { describeMismatch } from './mismatch.js';

/** Enough of the first input to tell its framing. */
const OPENING_BYTES = 32;

/** The options that a deframer needs. */
interface DeframerSettings {
  readonly framing: BuiltInFraming;
  readonly incrementalAbove: number;
  readonly limits: Limits;
  readonly strict: boolean;
}

/** What a deframer finds besides messages, which go to its decoder. */
export interface DeframerEvents {
  unreadable(problem: Unreadable, isUpdate: boolean): void;
  warning(warning: Warning): void;
  /** The input has shown which framing the other side speaks. */
  detected(framing: Framing): void;
  /** Whether a message that follows log text on its line is only a quotation of one that we sent. */
  isQuotation(message: unknown): boolean;
  /** Is shown each body just before it is reported. */
  body?(bytes: Uint8Array): void;
}

/** The warning for text that is no message. */
export function noiseWarning(text: string): Warning {
  return { kind: 'noise', message: `Skipped text that is no message: ${excerpt(text)}`, cause: text };
}

/** Sorts a stream of bytes into bodies and log text. Its framing's reader finds them, and reports to it as a `Sink`. */
export class Deframer implements FrameReader, Sink {
  createParser!: Sink['createParser'];
  readonly #settings: DeframerSettings;
  readonly #decoder: Decoder;
  readonly #events: DeframerEvents;
  #reader: FrameReader;
  /** The first bytes of the input, while the other side might still turn out to use another framing. */
  #opening: number[] | undefined = [];
  /** The last body, if it was cut off: the rest of it may follow as stray bytes. */
  #cutOff: Unreadable | undefined;
  #followsText = false;
  /** Whether the other side has sent a response with a `jsonrpc` member. */
  #namesVersion = false;

  constructor(settings: DeframerSettings, decoder: Decoder, events: DeframerEvents) {
    this.#settings = settings;
    this.#decoder = decoder;
    this.#events = events;
    this.#reader = settings.framing.createReader(this, settings.limits);
  }

  /** Loads the incremental parser, if these settings need it. Wait for that before the first `push`. */
  load(): Promise<void> | undefined {
    const { framing, incrementalAbove } = this.#settings;
    if (!framing.parsesIncrementally && incrementalAbove === Infinity) return undefined;
    const keep = (createParser: Sink['createParser']): void => {
      this.createParser = createParser;
    };
    return ignorable(loadStreamParser().then(keep));
  }

  push(chunk: Uint8Array): void {
    if (this.#opening) this.#checkOpening(this.#opening, chunk);
    this.#reader.push(chunk);
  }

  end(): void {
    this.#reader.end();
  }

  frame(bytes: Uint8Array, start = 0, end: number = bytes.length, contentType?: string): void {
    this.#events.body?.(bytes.subarray(start, end));
    const isQuotation = this.#followsText && this.#isQuotation(bytes.subarray(start, end), contentType);
    const rejected = isQuotation ? decodeUtf8(bytes, start, end) : this.#decoder.bytes(bytes, start, end, contentType);
    if (rejected === undefined) this.#opening = this.#cutOff = undefined;
    else if (typeof rejected === 'string') this.noise(rejected);
    else this.unreadable(rejected);
  }

  line(bytes: Uint8Array, start: number, end: number): void {
    this.#events.body?.(bytes.subarray(start, end));
    let message: unknown;
    try {
      message = this.#decoder.decode(bytes, start, end);
    } catch (problem) {
      this.#readBrokenLine(decodeUtf8(bytes, start, end), problem as Unreadable);
      return;
    }
    const isMessage = isMeantAsMessage(message) || (this.#settings.strict && Array.isArray(message));
    if (isMessage && !this.#isLogEntry(message, false)) this.#deliver(message);
    else this.noise(decodeUtf8(bytes, start, end));
  }

  value(message: unknown, body: Uint8Array): void {
    if (!this.translates && this.#isLogEntry(message, this.#followsText)) {
      this.#followsText = false;
      this.noise(decodeUtf8(body));
      return;
    }
    if (this.#followsText || this.translates || !isPlainJson(this.#decoder.codecs.current)) {
      this.frame(body);
      return;
    }
    this.#events.body?.(body);
    this.#deliver(message);
  }

  offerBody(size: number, firstByte: number, contentType?: string): BodyConsumer | undefined {
    const isLarge = size >= this.#settings.incrementalAbove && !this.#followsText;
    if (!isLarge || this.translates || !this.#decoder.codecs.isPlainJson(firstByte, contentType)) return undefined;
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

  get translates(): boolean {
    return this.#decoder.codecs.translator !== undefined;
  }

  detected(framing: Framing): void {
    this.#events.detected(framing);
  }

  unreadable(problem: Unreadable): void {
    const { outline } = problem;
    this.#cutOff = outline instanceof Skimmer && !outline.isComplete ? problem : undefined;
    // The receiver may look at it later, when more stray bytes have changed the outline, so it gets a copy.
    this.#events.unreadable(this.#cutOff ? problem.snapshot() : problem, false);
  }

  stray(bytes: Uint8Array): void {
    const problem = this.#cutOff;
    if (problem === undefined) return;
    const skimmer = problem.outline as Skimmer;
    skimmer.push(bytes);
    if (!skimmer.isComplete) return;
    this.#cutOff = undefined;
    this.#events.unreadable(problem, true);
  }

  noise(text: string): void {
    if (text.trim() === '') return;
    if (this.#opening) this.#warnOfMismatch(text, /^\s*[[{]/.test(text) && looksLikeMessage(text));
    this.#events.warning(noiseWarning(text));
  }

  followsText(): void {
    this.#followsText = true;
  }

  #deliver(message: unknown): void {
    this.#opening = this.#cutOff = undefined;
    this.#decoder.value(message);
  }

  /** A log entry may have an `id` and a `result` too. It lacks the `jsonrpc` that the program's responses have had. */
  #isLogEntry(value: unknown, followsText: boolean): boolean {
    if (!hasOutcome(value)) return false;
    this.#namesVersion ||= value.jsonrpc !== undefined && !followsText;
    return this.#namesVersion && value.jsonrpc === undefined && (followsText || hasForeignKeys(value));
  }

  /** Whether a body that follows log text only quotes us. A dialect's envelope may keep state, so it is not asked. */
  #isQuotation(body: Uint8Array, contentType?: string): boolean {
    this.#followsText = false;
    try {
      const { codecs } = this.#decoder;
      return this.#events.isQuotation(codecs.decode(body, 0, body.length, contentType, this.#settings.limits));
    } catch {
      return false;
    }
  }

  /** A line that does not decode is log text, a broken message, or log text with no line end before a message. */
  #readBrokenLine(text: string, problem: Unreadable): void {
    if (problem.limit !== 'depth' && !looksLikeMessage(text)) {
      this.noise(text);
      return;
    }
    const start = problem.isParseError ? findMessageStart(text) : 0;
    if (start <= 0) {
      this.unreadable(problem);
      return;
    }
    const rest = toBytes(text.slice(start));
    let message: unknown;
    try {
      if (!this.#isQuotation(rest)) message = this.#decoder.decode(rest, 0, rest.length);
    } catch (restProblem) {
      this.noise(text.slice(0, start));
      this.unreadable(restProblem as Unreadable);
      return;
    }
    const isMessage = isMeantAsMessage(message) && !this.#isLogEntry(message, true);
    this.noise(isMessage ? text.slice(0, start) : text);
    if (isMessage) this.#deliver(message);
  }

  /** Traffic in another framing may never complete a line or a frame, so its first bytes are looked at as they come. */
  #checkOpening(opening: number[], chunk: Uint8Array): void {
    if (opening.length >= OPENING_BYTES) return;
    opening.push(...chunk.subarray(0, OPENING_BYTES - opening.length));
    this.#warnOfMismatch(decodeUtf8(Uint8Array.from(opening)), false);
  }

  #warnOfMismatch(text: string, isWholeMessage: boolean): void {
    const message = describeMismatch(this.#settings.framing.name, text, isWholeMessage);
    if (message === undefined) return;
    this.#opening = undefined;
    this.#events.warning({ kind: 'framing', message });
  }
}
