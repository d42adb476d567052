import { jsonCodec } from '../../codec/json.js';
import { msgpack } from '../../codec/msgpack/index.js';
import { byteLength, decodeUtf8 } from '../../codec/utf8.js';
import type { FrameReader } from '../../framing/framing.js';
import { resolveSettings } from '../../peer/options.js';
import type { FramingName } from '../../protocol/dialects.js';
import { messageOf } from '../../protocol/errors.js';
import { ignore } from '../../protocol/promises.js';
import { CodecChoice } from '../../transport/codec-choice.js';
import type { WireSettings } from '../../transport/link.js';
import { type MessageEvents, MessageSink } from '../../transport/message-sink.js';
import { toJson } from '../json-output.js';
import { type Direction, messageLine, noiseLine, type Passage } from '../trace-file.js';

/** The two sides have their own limits, so ours only keep the recorder's memory in bounds. */
const LIMITS = { messageBytes: 256 * 2 ** 20, batchSize: Infinity };

/** A peer's sink, which also shows the body that it is reporting on. */
class BodySink extends MessageSink {
  /** Absent where the framing parses values itself, or where the message is only a part of a line. */
  body: Uint8Array | undefined;

  override frame(bytes: Uint8Array, start?: number, end?: number, contentType?: string): void {
    this.body = bytes.subarray(start, end);
    super.frame(bytes, start, end, contentType);
    this.body = undefined;
  }

  override line(bytes: Uint8Array, start: number, end: number): void {
    this.body = bytes.subarray(start, end);
    super.line(bytes, start, end);
    this.body = undefined;
  }

  override noise(text: string): void {
    this.body = undefined;
    super.noise(text);
  }
}

/** A JSON body as it was sent, on one line. Encoding it again would round large numbers. */
function verbatim(body: Uint8Array | undefined): string | undefined {
  const text = body && decodeUtf8(body).trim();
  return text && /^[[{].*[\]}]$/s.test(text) ? text.replace(/[\r\n]+/g, ' ') : undefined;
}

/** Turns the bytes that go one way into lines of a trace file, reading them as a peer would. */
export class Transcriber {
  readonly #settings: WireSettings;
  readonly #sink: BodySink;
  readonly #write: (line: string) => void;
  #reader: FrameReader;
  #now: Passage;

  constructor(direction: Direction, framing: FramingName, write: (line: string) => void) {
    const events: MessageEvents = {
      message: (message) => this.#message(message),
      unreadable: ({ message }) => this.#noise(decodeUtf8(this.#sink.body ?? new Uint8Array()), message),
      identified: ignore,
      warning: ({ kind, cause }) => kind === 'noise' && this.#noise(String(cause)),
    };
    this.#settings = resolveSettings({ framing, limits: LIMITS });
    this.#sink = new BodySink(this.#settings, new CodecChoice(jsonCodec, [msgpack()]), events, ignore);
    this.#write = write;
    this.#reader = this.#createReader();
    this.#now = { direction, time: 0 };
  }

  /** Takes the bytes that passed at `time`, or with none, the end of the stream. */
  push(time: number, chunk: Uint8Array | undefined): void {
    this.#now = { ...this.#now, time };
    try {
      if (chunk) this.#reader.push(chunk);
      else this.#reader.end();
    } catch (fault) {
      // A peer would hang up here. The two sides may well go on, and then so does the trace.
      this.#noise(chunk ? decodeUtf8(chunk) : '', messageOf(fault));
      this.#reader = this.#createReader();
    }
  }

  #createReader(): FrameReader {
    return this.#settings.framing.createReader(this.#sink, this.#settings.limits);
  }

  #message(message: unknown): void {
    const { body } = this.#sink;
    const json = verbatim(body) ?? toJson(message);
    this.#write(messageLine(this.#now, json, byteLength(body ?? json)));
  }

  #noise(text: string, problem?: string): void {
    this.#write(noiseLine(this.#now, text, problem));
  }
}
