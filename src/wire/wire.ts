import type { Dialect } from '../protocol/dialects.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import type { Translator } from '../protocol/messages.js';
import { type Trace, type Tracer, tracerOf } from '../protocol/trace.js';
import { byteLength } from '../util/bytes.js';
import { Pacer } from '../util/turns.js';
import type { Link, LinkHost } from './carriers/link.js';
import { type Codec, isPlainJson } from './codec.js';
import { CodecChoice, checkCodec } from './codec-choice.js';
import { Decoder, type DecoderSettings, type MessageEvents } from './decoder.js';
import type { Framing } from './framing/framing.js';
import { jsonCodec } from './json/json.js';
import { withoutLoneSurrogates } from './json/stringify.js';

/** The options that concern the wire, checked and with their defaults. */
export interface WireSettings extends DecoderSettings {
  readonly dialect: Dialect;
  readonly codec: Codec;
  readonly accept: readonly Codec[];
  readonly grace: number;
  readonly name: string | undefined;
  readonly trace: Trace | undefined;
}

/** What a wire reports to. */
interface Receiver extends MessageEvents {
  /** The connection is over; or with `canStillWrite`, only its input. It may be called again. */
  ended: LinkHost['ended'];
  /** A function of the user's has thrown. */
  threw(who: string, error: unknown): void;
}

/** A connection as whole messages. Above it nothing knows of bytes, and below it nothing knows of calls. */
export class Wire {
  /** Whether the other side was dropped for not reading. Nothing is encoded for it any more, and no call of its starts. */
  isDropped = false;
  readonly pacer = new Pacer();
  readonly #link: Link;
  readonly #settings: WireSettings;
  readonly #codecs: CodecChoice;
  readonly #translator: Translator | undefined;
  #receiver!: Receiver;
  #decoder!: Decoder;
  #trace: Tracer | undefined;
  #isListening = false;
  #hasSent = false;

  constructor(link: Link, settings: WireSettings) {
    this.#link = link;
    this.#settings = settings;
    this.#translator = settings.dialect.envelope?.();
    this.#codecs = new CodecChoice(settings.codec, settings.accept);
  }

  /** Starts reporting errors and the end. Messages follow once `listen` has been called. */
  open(receiver: Receiver): void {
    const settings = this.#settings;
    if (!this.#link.isFramed) for (const codec of [settings.codec, ...settings.accept]) this.#link.checkCodec(codec);
    const onThrow = (error: unknown): void => receiver.threw('The trace function', error);
    this.#receiver = receiver;
    this.#trace = settings.trace && tracerOf(settings.trace, settings.name, onThrow);
    const traced: MessageEvents = {
      message: (message) => {
        this.#trace?.('in', message);
        receiver.message(message);
      },
      unreadable: (problem) => receiver.unreadable(problem),
      identified: (problem) => receiver.identified(problem),
      warning: receiver.warning,
    };
    const events = this.#trace ? traced : receiver;
    this.#decoder = new Decoder(settings, this.#codecs, events, (framing) => this.#adopt(framing), this.#translator);
    this.#decoder.skipped = (text) => this.#link.skipped(text);
    const dropped = (): void => {
      this.isDropped = true;
    };
    this.#link.open({ settings, reader: this.#decoder, ended: receiver.ended, dropped });
  }

  /** Gives the messages to other listeners from now on, and reads none until `listen` is called again. */
  redirect(events: Omit<MessageEvents, 'warning'>): void {
    Object.assign(this.#receiver, events);
    this.#isListening = false;
    this.#link.pauseReading();
  }

  /** Whether any message has been sent or read. */
  get hasCarriedMessages(): boolean {
    return this.#hasSent || this.#decoder.hasDelivered;
  }

  get isListening(): boolean {
    return this.#isListening;
  }

  /** Tells one listener of all input, even of a part of a message. Call it after `open`. */
  watchInput(listener: () => void): void {
    this.#link.watchInput(listener);
  }

  /** The bytes that were sent and have not left yet, as exactly as the carrier shows it. */
  get unsentBytes(): number {
    return this.#link.unsentBytes;
  }

  /** Starts reading, in a later turn. */
  listen(): void {
    if (this.#isListening) return;
    this.#isListening = true;
    this.#link.startReading(this.#link.isFramed ? this.#decoder.load() : undefined);
  }

  /** Reads nothing from a stream until a promise resolves, which slows its writer. A channel cannot be slowed. */
  async pauseDuring(promise: Promise<unknown>): Promise<void> {
    if (this.#link.isFramed) this.#link.pauseReading();
    await promise;
    if (this.#link.isFramed) this.#link.startReading();
  }

  /** Encodes and queues a message. Throws if it cannot be encoded or, unless it is `exempt`, if it is too big. */
  send(message: unknown, exempt = false): void {
    if (this.isDropped) return;
    const codec = this.#codecs.current;
    const value = this.#translator ? this.#translator.toWire(message) : message;
    if (value === undefined) return;
    const { wellFormed } = this.#settings.dialect;
    const wentAsValue = this.#link.sendValue && !wellFormed && isPlainJson(codec) && this.#link.sendValue(value);
    let isFull = false;
    if (!wentAsValue) {
      const body = wellFormed ? withoutLoneSurrogates(codec.encode(value)) : codec.encode(value);
      isFull = this.#link.send(body, codec.isJson ? undefined : codec.contentType, exempt);
    }
    this.#hasSent = true;
    // The trace comes before the write, during which a synchronous stream may already deliver the response.
    this.#trace?.('out', message);
    if (isFull) this.#link.writeFull();
  }

  /** Resolves once all that was sent has been taken. Its rejection may be ignored. */
  taken(): Promise<void> {
    return this.pacer.pace(this.#link.taken());
  }

  /** The memory taken by what was sent and has not been taken yet. */
  get bufferedBytes(): number {
    return this.#link.bufferedBytes;
  }

  /** Stops reading for good. Messages can still be sent. */
  stopListening(): void {
    this.#link.stopReading();
  }

  /** Flushes, ends the output and lets go of everything. Never rejects. */
  close(error: ConnectionClosedError): Promise<void> {
    return this.#link.close(error);
  }

  /** The codec of what is sent. */
  get codec(): Codec {
    return this.#codecs.current;
  }

  set codec(codec: Codec) {
    checkCodec(codec);
    this.#link.checkCodec(codec);
    this.#codecs.switchTo(codec);
  }

  /** The size of a message on the wire. Throws if it cannot be encoded. */
  measure(message: unknown): number {
    return byteLength(this.#codecs.current.encode(message));
  }

  /** Says whether more is sure to be sent at once, so that it can share a write with what is queued. */
  expectMore(isExpected: boolean): void {
    this.#link.expectMore(isExpected);
  }

  /** Says that each message will take long to make, so that the other side should get them in smaller bursts. */
  expectSlowSender(): void {
    this.#link.expectSlowSender();
  }

  /** If not one byte has come over a stream: the likeliest cause besides a slow start, and the remedy. */
  explainSilence(ifSlow: string): string | undefined {
    if (!this.#link.isFramed || this.#decoder.hasInput) return undefined;
    const { name } = this.#settings.framing;
    const rare = this.codec.binary ? 'length-prefix' : 'newline';
    const other = name === 'content-length' || name === 'auto' ? rare : 'content-length';
    return `Not one byte has come. ${ifSlow} If not, it may not read ${name} framing. Try { framing: '${other}' }.`;
  }

  /** Writes in the framing that `'auto'` has found, and in JSON if that framing cannot carry the codec. */
  #adopt(framing: Framing): void {
    this.#link.adoptFraming(framing);
    if (!framing.binary && this.codec.binary) this.#codecs.switchTo(jsonCodec);
  }
}
