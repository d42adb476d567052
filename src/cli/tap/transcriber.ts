import { msgpack } from '../../msgpack/index.js';
import { resolveSettings } from '../../peer/options.js';
import type { FramingName } from '../../protocol/dialects.js';
import { byteLength, decodeUtf8 } from '../../util/bytes.js';
import { ignore } from '../../util/promises.js';
import { messageOf } from '../../util/values.js';
import { CodecChoice } from '../../wire/codec-choice.js';
import { Decoder } from '../../wire/decoder.js';
import { Deframer } from '../../wire/framing/deframer.js';
import type { FrameReader } from '../../wire/framing/framing.js';
import { LINE_FEED } from '../../wire/framing/partial-line.js';
import { jsonCodec } from '../../wire/json/json.js';
import type { StreamParser } from '../../wire/json/json-incremental.js';
import type { WireSettings } from '../../wire/wire.js';
import { toJson } from '../io/json.js';
import type { Direction, Entry } from '../trace/format.js';

/** The two sides have their own limits, so ours only keep the recorder's memory in bounds. */
const LIMITS = { messageBytes: 256 * 2 ** 20, batchSize: Infinity };

const MOST_QUOTED_BYTES = 64 * 2 ** 10;

/** A chunk in pieces that each end after a line feed, or where it does. */
function* linesOf(chunk: Uint8Array): Generator<Uint8Array> {
  for (let start = 0; start < chunk.length; ) {
    const end = chunk.indexOf(LINE_FEED, start) + 1 || chunk.length;
    yield chunk.subarray(start, end);
    start = end;
  }
}

/** A JSON body as it was sent, on one line. Encoding it again would round large numbers. */
function verbatim(body: Uint8Array | undefined): string | undefined {
  const text = body && decodeUtf8(body).trim();
  return text && /^[[{].*[\]}]$/s.test(text) ? text.replace(/[\r\n]+/g, ' ') : undefined;
}

/** Takes an entry, and the JSON of its message if it has one. */
type Write = (entry: Entry, message?: string) => void;

/** Turns the bytes that go one way into entries of a trace file, reading them as a peer would. */
export class Transcriber {
  readonly #settings: WireSettings;
  readonly #sink: Deframer;
  readonly #direction: Direction;
  readonly #write: Write;
  #reader: FrameReader;
  #time = 0;
  /** The body that is being reported on, if the framing has shown one. */
  #body: Uint8Array | undefined;
  /** The start of what has passed since the last entry, to quote where no whole body is at hand. */
  #unrecorded: Uint8Array[] = [];
  #unrecordedBytes = 0;

  constructor(direction: Direction, framing: FramingName, createParser: () => StreamParser, write: Write) {
    this.#settings = resolveSettings({ framing, limits: LIMITS });
    const codecs = new CodecChoice(jsonCodec, [msgpack()]);
    const decoder = new Decoder(this.#settings.limits, codecs, (message) => this.#message(message));
    this.#sink = new Deframer(this.#settings, decoder, {
      body: (body) => {
        this.#body = body;
      },
      unreadable: ({ message }, isUpdate) => isUpdate || this.#unreadable(message),
      warning: ({ kind, cause }) => kind === 'noise' && this.#record({ text: String(cause) }),
      detected: ignore,
      isQuotation: () => false,
    });
    this.#sink.createParser = createParser;
    this.#direction = direction;
    this.#write = write;
    this.#reader = this.#createReader();
  }

  /** Takes the bytes that passed at `time`, or with none, the end of the stream. */
  push(time: number, chunk: Uint8Array | undefined): void {
    this.#time = time;
    if (chunk === undefined) this.#read(() => this.#reader.end());
    // A reader does not say where it failed. It gets one line at a time, so that a failure loses no later message.
    else for (const line of linesOf(chunk)) this.#readLine(line);
  }

  #readLine(line: Uint8Array): void {
    const room = MOST_QUOTED_BYTES - this.#unrecordedBytes;
    if (room > 0) this.#unrecorded.push(line.subarray(0, room));
    this.#unrecordedBytes += line.length;
    this.#read(() => this.#reader.push(line));
  }

  #read(step: () => void): void {
    try {
      step();
    } catch (fault) {
      // A peer would hang up here. The two sides may well go on, and then so does the trace.
      this.#unreadable(messageOf(fault));
      this.#reader = this.#createReader();
    }
  }

  #createReader(): FrameReader {
    return this.#settings.framing.createReader(this.#sink, this.#settings.limits);
  }

  #message(message: unknown): void {
    const json = verbatim(this.#body) ?? toJson(message);
    this.#record({ bytes: byteLength(this.#body ?? json) }, json);
  }

  #unreadable(problem: string): void {
    const text = this.#body ? decodeUtf8(this.#body) : decodeUtf8(Buffer.concat(this.#unrecorded)).trim();
    this.#record({ text, problem });
  }

  #record(members: Partial<Entry>, message?: string): void {
    this.#body = undefined;
    this.#unrecorded = [];
    this.#unrecordedBytes = 0;
    this.#write({ direction: this.#direction, time: this.#time, ...members }, message);
  }
}
