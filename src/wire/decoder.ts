import { findMessageStart, isMeantAsMessage, looksLikeMessage } from '../protocol/envelope.js';
import type { Limits } from '../protocol/limits.js';
import type { Translator } from '../protocol/messages.js';
import type { Warning } from '../protocol/warning.js';
import { decodeUtf8, toBytes } from '../util/bytes.js';
import { ignorable } from '../util/promises.js';
import { excerpt } from '../util/text.js';
import type { LinkReader } from './carriers/link.js';
import { isPlainJson } from './codec.js';
import type { CodecChoice } from './codec-choice.js';
import type { BodyConsumer, BuiltInFraming, FrameReader, Sink } from './framing/framing.js';
import { describeMismatch } from './framing/mismatch.js';
import { LINE_FEED } from './framing/partial-line.js';
import { decodeUsualText } from './json/json.js';
import { IncrementalJson, loadStreamParser } from './json/json-incremental.js';
import { Skimmer } from './json/skimmer.js';
import { broken, Unreadable } from './json/unreadable.js';

/** Enough of the first input to tell its framing. */
const OPENING_BYTES = 32;

/** The options that decoding needs. */
export interface DecoderSettings {
  readonly framing: BuiltInFraming;
  readonly incrementalAbove: number;
  readonly limits: Limits;
  readonly strict: boolean;
}

/** What the input of a connection turns out to be. */
export interface MessageEvents {
  /** A message or a batch, which nothing has checked yet. */
  message(message: unknown): void;
  unreadable(problem: Unreadable): void;
  /** The id of a body that was reported as unreadable has come after it, since its length was too short. */
  identified(problem: Unreadable): void;
  warning(warning: Warning): void;
}

/** The reading half of a wire. It turns bytes into messages, unreadable messages and warnings of log text. */
export class Decoder implements LinkReader, Sink {
  /** Whether a message has been read. */
  hasDelivered = false;
  readonly detected: Sink['detected'];
  /** Is told of log text too, for a link that wants it. */
  skipped: ((text: string) => void) | undefined;
  createParser!: Sink['createParser'];
  readonly #settings: DecoderSettings;
  readonly #codecs: CodecChoice;
  readonly #events: MessageEvents;
  readonly #translator: Translator | undefined;
  #reader: FrameReader | undefined;
  /** The first bytes of the input, while the other side might still turn out to use another framing. */
  #opening: number[] | undefined = [];
  /** The last body, if it was cut off: the rest of it may follow as stray bytes. */
  #cutOff: Unreadable | undefined;

  constructor(
    settings: DecoderSettings,
    codecs: CodecChoice,
    events: MessageEvents,
    detected: Sink['detected'],
    translator?: Translator,
  ) {
    this.#translator = translator;
    this.#settings = settings;
    this.#codecs = codecs;
    this.#events = events;
    this.detected = detected;
  }

  /** Whether any byte of a stream has come. */
  get hasInput(): boolean {
    return this.#reader !== undefined;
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

  /** Hands the next bytes to the framing's reader, which reports back through the methods below. */
  push(chunk: Uint8Array): void {
    if (this.#opening) this.#checkOpening(this.#opening, chunk);
    this.#reader ??= this.#settings.framing.createReader(this, this.#settings.limits);
    this.#reader.push(chunk);
  }

  end(): void {
    this.#reader?.end();
  }

  frame(bytes: Uint8Array, start = 0, end: number = bytes.length, contentType?: string): void {
    const decoded = this.#decode(bytes, start, end, contentType);
    if (decoded instanceof Failure) this.#readBrokenFrame(bytes.subarray(start, end), contentType, decoded.problem);
    else if (decoded === undefined && this.#translator) this.noise(decodeUtf8(bytes, start, end));
    else this.#deliver(decoded);
  }

  parsed(message: unknown): boolean {
    const isFinal = message !== undefined && this.#codecs.isJsonAlone && this.#translator === undefined;
    if (isFinal) this.#deliver(message);
    return isFinal;
  }

  text(text: string): boolean {
    return this.#codecs.isJsonAlone && this.parsed(decodeUsualText(text, this.#settings.limits));
  }

  line(bytes: Uint8Array, start: number, end: number): void {
    const decoded = this.#decode(bytes, start, end, undefined);
    if (decoded instanceof Failure) this.#readBrokenLine(decodeUtf8(bytes, start, end), decoded.problem);
    else if (isMeantAsMessage(decoded) || (this.#settings.strict && Array.isArray(decoded))) this.#deliver(decoded);
    else this.noise(decodeUtf8(bytes, start, end));
  }

  offerBody(size: number, firstByte: number, contentType?: string): BodyConsumer | undefined {
    const isLarge = size >= this.#settings.incrementalAbove;
    if (!isLarge || this.#translator || !this.#codecs.isPlainJson(firstByte, contentType)) return undefined;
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
    return this.#translator !== undefined;
  }

  value(message: unknown, body: () => Uint8Array): void {
    if (isPlainJson(this.#codecs.current) && !this.#translator) this.#deliver(message);
    else this.frame(body());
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
    this.skipped?.(text);
    if (this.#opening) this.#warnOfMismatch(text, /^\s*[[{]/.test(text) && looksLikeMessage(text));
    this.#events.warning({ kind: 'noise', message: `Skipped text that is no message: ${excerpt(text)}`, cause: text });
  }

  #deliver(message: unknown): void {
    this.#opening = this.#cutOff = undefined;
    this.hasDelivered = true;
    this.#events.message(message);
  }

  #decode(bytes: Uint8Array, start: number, end: number, contentType: string | undefined): unknown {
    try {
      const value = this.#codecs.decode(bytes, start, end, contentType, this.#settings.limits);
      return this.#translator ? this.#translator.fromWire(value) : value;
    } catch (problem) {
      return new Failure(problem instanceof Unreadable ? problem : broken('for this dialect', problem));
    }
  }

  /** A frame that does not decode may hold several messages, one a line, as some WebSocket servers send them. */
  #readBrokenFrame(body: Uint8Array, contentType: string | undefined, problem: Unreadable): void {
    const messages: unknown[] = [];
    const mayBeLines = problem.isParseError && problem.outline instanceof Skimmer && problem.outline.isComplete;
    for (let start = 0, end = 0; mayBeLines && start < body.length; start = end) {
      end = body.indexOf(LINE_FEED, start) + 1 || body.length;
      if (end - start <= 2) continue;
      const message = this.#decode(body, start, end, contentType);
      if (!isMeantAsMessage(message) || messages.push(message) > this.#settings.limits.batchSize) {
        messages.length = 0;
        break;
      }
    }
    for (const message of messages) this.#deliver(message);
    if (messages.length > 0) return;
    const id = this.#translator?.answeredId?.(decodeUtf8(body));
    this.unreadable(id === undefined ? problem : problem.answering(id));
  }

  /** A line that does not decode is log text, a broken message, or log text with no line end before a message. */
  #readBrokenLine(text: string, problem: Unreadable): void {
    if (problem.limit !== 'depth' && !looksLikeMessage(text)) {
      this.noise(text);
      return;
    }
    const before = problem.isParseError ? text.slice(0, Math.max(findMessageStart(text), 0)) : '';
    const rest = before === '' ? undefined : toBytes(text.slice(before.length));
    const decoded = rest ? this.#decode(rest, 0, rest.length, undefined) : new Failure(problem);
    if (decoded instanceof Failure) {
      this.noise(before);
      this.unreadable(decoded.problem);
    } else if (isMeantAsMessage(decoded)) {
      this.noise(before);
      this.#deliver(decoded);
    } else {
      this.noise(text);
    }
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

/** A decoding that failed, as a value that no decoded message can be mistaken for. */
class Failure {
  readonly problem: Unreadable;

  constructor(problem: Unreadable) {
    this.problem = problem;
  }
}
