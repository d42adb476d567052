import type { Dialect } from '../protocol/dialects.js';
import { ConnectionClosedError } from '../protocol/errors.js';
import { type Limits, pastLimit } from '../protocol/limits.js';
import { type Trace, type Tracer, tracerOf } from '../protocol/trace.js';
import type { Warning } from '../protocol/warning.js';
import { byteLength, type Data } from '../util/bytes.js';
import { Pacer } from '../util/turns.js';
import { messageOf } from '../util/values.js';
import { encodingFailure } from './bodies.js';
import type { Codec } from './codec.js';
import { CodecChoice, checkCodec } from './codec-choice.js';
import { Decoder } from './decoder.js';
import type { BuiltInFraming } from './framing/framing.js';
import { withoutLoneSurrogates } from './json/stringify.js';
import type { Unreadable } from './json/unreadable.js';
import { type Outlet, OutputQueue, type Pace } from './output-queue.js';

/** The options that concern the wire, checked and with their defaults. */
export interface WireSettings {
  readonly dialect: Dialect;
  /** Whether the connection is a byte stream, on which only `framing` keeps messages apart. */
  readonly isFramed: boolean;
  readonly framing: BuiltInFraming;
  readonly codec: Codec;
  readonly accept: readonly Codec[];
  readonly incrementalAbove: number;
  readonly limits: Limits;
  readonly strict: boolean;
  readonly grace: number;
  readonly name: string | undefined;
  readonly trace: Trace | undefined;
}

/** What a wire reports to. */
export interface Receiver {
  /** A message or a batch, which nothing has checked yet. */
  message(message: unknown): void;
  /** A body is broken or past a limit. It is reported a second time, as an update, if its id turns up only later. */
  unreadable(problem: Unreadable, isUpdate: boolean): void;
  warning(warning: Warning, mustBeSeen?: boolean): void;
  /** The connection is over; or with `canStillWrite`, only its input. It may be called again. */
  ended(error: ConnectionClosedError, canStillWrite: boolean): void;
}

/** What has passed a wire. */
export class Counts {
  /** The messages that have been sent. */
  messagesOut = 0;
  /** The messages that have been read. */
  messagesIn = 0;
  /** Is told when input has come or output has been queued, so that a server can bound all its clients together. */
  onGrowth: (() => void) | undefined;
  /** How often input has come, be it only a part of a message. */
  inputs = 0;
  /** When it last did, in ms since 1970. */
  heardAt = 0;
  /** The pauses that hold reading up. */
  pauses = 0;
}

/**
 * A connection as whole messages. Above it nothing knows of bytes, and below it nothing knows of calls.
 * There are two kinds: `StreamWire` over a byte stream, and `ChannelWire` over what keeps messages apart by itself.
 */
export abstract class Wire {
  readonly counts = new Counts();
  /** The output that has not left the process. */
  readonly unsent: Pick<OutputQueue, 'bufferedBytes' | 'progress'>;
  protected readonly settings: WireSettings;
  protected readonly output: OutputQueue;
  protected readonly codecs: CodecChoice;
  protected readonly decoder: Decoder;
  protected receiver!: Receiver;
  protected trace: Tracer | undefined;
  readonly #pacer = new Pacer();
  /** The other side has been dropped, so nothing more is even encoded for it. */
  #isDiscarding = false;

  constructor(settings: WireSettings, outlet: Outlet, pace: Pace) {
    this.settings = settings;
    this.codecs = new CodecChoice(settings.codec, settings.accept, settings.dialect);
    this.decoder = new Decoder(settings.limits, this.codecs, (message) => {
      this.counts.messagesIn++;
      this.trace?.('in', message);
      this.receiver.message(message);
    });
    this.unsent = this.output = new OutputQueue(outlet, pace, settings.limits.bufferedBytes, {
      write: this.write.bind(this),
      failed: (cause) => this.loseOutput(cause),
      overflowed: (bytes) => {
        this.#isDiscarding = true;
        this.receiver.ended(outputOverflow(bytes, settings.limits), false);
      },
    });
  }

  /** Starts reporting errors and the end. Reading starts paused, until the function that this returns is called. */
  open(receiver: Receiver): () => void {
    const { trace, name } = this.settings;
    const onThrow = (cause: unknown): void =>
      receiver.warning({ kind: 'handler', message: `The trace function threw: ${messageOf(cause)}`, cause }, true);
    this.receiver = receiver;
    this.trace = trace && tracerOf(trace, name, onThrow);
    this.openCarrier();
    return this.pause();
  }

  /** Encodes and queues a message. Throws if it cannot be encoded or, unless it is `exempt`, if it is too big. */
  send(message: unknown, exempt = false): void {
    if (this.#isDiscarding) return;
    const { translator } = this.codecs;
    const value = translator ? translator.toWire(message) : message;
    if (value === undefined) return;
    try {
      this.enqueue(value, message, exempt);
    } catch (error) {
      translator?.unsent?.();
      throw encodingFailure(error);
    }
    this.counts.messagesOut++;
    this.counts.onGrowth?.();
  }

  /** Gives up the unsent output and all that follows, so that closing waits for no reader. */
  discardOutput(): void {
    this.#isDiscarding = true;
    this.output.stop();
  }

  /** The size that a message would have on the wire. Throws if it cannot be encoded. */
  sizeOf(message: unknown): number {
    return byteLength(this.codec.encode(message));
  }

  /** Resolves once all that was sent has left the process. Its rejection may be ignored. */
  flushed(): Promise<void> {
    return this.#pacer.pace(this.output.flushed());
  }

  /** Corks the output while more is sure to be sent at once, so that it can share a write with what is queued. */
  cork(isCorked: boolean): void {
    this.output.cork(isCorked);
  }

  /**
   * Pauses reading, which slows the other side where the carrier can. The messages of a chunk that is being read still
   * come. Reading resumes, in a later turn, once the function that this returns has been called for every pause.
   */
  pause(): () => void {
    if (this.counts.pauses++ === 0) this.pauseInput();
    let isOver = false;
    return () => {
      if (isOver) return;
      isOver = true;
      if (--this.counts.pauses === 0) this.resumeInput();
    };
  }

  /** Stops reading for good. Messages can still be sent. */
  abstract stopReading(): void;

  /** Flushes for as long as the other side reads, ends the output and lets go of everything. Never rejects. */
  abstract close(error: ConnectionClosedError): Promise<void>;

  /** The codec of what is sent. */
  get codec(): Codec {
    return this.codecs.current;
  }

  set codec(codec: Codec) {
    checkCodec(codec);
    this.checkCarries(codec);
    this.codecs.switchTo(codec);
  }

  protected abstract openCarrier(): void;
  /** Throws if the carrier cannot carry a codec's bodies. */
  protected abstract checkCarries(codec: Codec): void;
  /** Traces and queues a message, whose form on the wire is `value`. */
  protected abstract enqueue(value: unknown, message: unknown, exempt: boolean): void;
  /** Hands the carrier one burst from the queue. */
  protected abstract write(parts: readonly Data[]): void;
  protected abstract pauseInput(): void;
  /** Resumes in a later turn, so that the user can first add handlers. */
  protected abstract resumeInput(): void;
  /** Nothing more can be written, because of `cause` if that is a failure. */
  protected abstract loseOutput(cause?: unknown): void;

  protected encode(value: unknown): Data {
    const body = this.codecs.current.encode(value);
    return this.settings.dialect.wellFormed ? withoutLoneSurrogates(body) : body;
  }

  /** Notes input, even a part of a message. */
  protected heard(): void {
    this.counts.inputs++;
    this.counts.heardAt = Date.now();
    this.output.bursts.isOurTurn = true;
    this.counts.onGrowth?.();
  }

  /** Gives up what has not left, and has the closing error say how much that is. */
  protected abandonOutput(error: ConnectionClosedError): void {
    const bytes = this.output.bufferedBytes;
    this.output.fail(error);
    if (bytes === 0) return;
    error.unsentBytes = bytes;
    if (error.reason !== 'closed') return;
    error.message += ` The other side stopped reading, with ${bytes} bytes unsent. If it is only slow, raise grace.`;
  }
}

/** The error for a connection that the other side ended. */
export function endedByOtherSide(): ConnectionClosedError {
  return new ConnectionClosedError('ended', 'The other side ended the connection.');
}

/** The error for a stream or a channel that failed. One that already is such an error keeps its reason. */
export function ioFailure(cause: unknown): ConnectionClosedError {
  if (cause instanceof ConnectionClosedError) return cause;
  return new ConnectionClosedError('io', `The connection failed: ${messageOf(cause)}`, { cause });
}

function outputOverflow(bytes: number, limits: Limits): ConnectionClosedError {
  const message = pastLimit(`The other side has left ${bytes} bytes unread`, 'bufferedBytes', limits);
  return new ConnectionClosedError('limit', `${message} To keep pace with it, await notify().`);
}
