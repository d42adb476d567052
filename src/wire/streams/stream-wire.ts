import type { ConnectionClosedError } from '../../protocol/errors.js';
import { byteLength, type Data, joinBytes, toBytes } from '../../util/bytes.js';
import { afterBurst } from '../../util/turns.js';
import type { Untyped } from '../../util/values.js';
import { checkOutgoingSize } from '../bodies.js';
import type { Codec } from '../codec.js';
import { Deframer } from '../framing/deframer.js';
import type { Framing } from '../framing/framing.js';
import { checkCarries } from '../framing/framings.js';
import { jsonCodec } from '../json/json.js';
import type { Outlet, Pace } from '../output-queue.js';
import { endedByOtherSide, ioFailure, Wire, type WireSettings } from '../wire.js';
import { type Input, ReadLoop } from './read-loop.js';

/** Text of this length is encoded up front, which also gives its size without a second pass. */
const LARGE_TEXT = 16 * 1024;
/** Bytes of this size are written as they are, since copying them costs more than it saves. */
const LARGE_BYTES = 32 * 1024;
/** A log line that quotes a message is recognised if that is among the last this many that we sent. */
const REMEMBERED_MESSAGES = 4096;

/** The writing half of a byte stream of any kind. */
export interface Output extends Outlet {
  /** `onLost` is called when nothing more can be written, with the cause if that is a failure. */
  open(onLost: (cause?: unknown) => void): void;
  write(parts: readonly Data[]): void;
  /** Ends the output, and settles once all of it has left. */
  end(): Promise<void>;
  release(): void;
}

/** Joins text with text, and each run of small parts, so that a burst takes as few writes as is worth it. */
function join(parts: readonly Data[]): readonly Data[] {
  let text = '';
  let at = 0;
  while (at < parts.length && typeof parts[at] === 'string') text += parts[at++];
  if (at === parts.length) return [text];

  const runs: Data[][] = [[]];
  for (const part of parts) {
    if (part.length < LARGE_BYTES) runs.at(-1)?.push(part);
    else runs.push([part], []);
  }
  const sizeOf = (run: Data[]): number => run.reduce((sum, part) => sum + byteLength(part), 0);
  return runs.flatMap((run) => (run.length > 1 ? [joinBytes(run, sizeOf(run))] : run));
}

const PACE: Pace = { burstBytes: 8 * 1024, windowBytes: 64 * 1024, atBurstEnd: afterBurst, join };

/** A number that is quick to make, and rarely the same for two messages. It survives a change in the order of keys. */
function fingerprint(message: Untyped, size: number): number {
  const { id, method, error } = (Array.isArray(message) ? message[0] : message) ?? {};
  const ofId = typeof id === 'string' ? id.charCodeAt(id.length - 1) : typeof id === 'number' ? id : -1;
  const ofKind =
    typeof method === 'string' ? (method.length << 8) + method.charCodeAt(method.length - 1) : error ? 1 : 0;
  // Large odd factors keep a change in one part from making up for a change in another.
  return (Math.imul(size, 0x9e3779b1) ^ Math.imul(ofId, 0x85ebca6b) ^ Math.imul(ofKind, 0xc2b2ae35)) >> 2;
}

/** A wire over a byte stream, which a framing cuts into messages. */
export class StreamWire extends Wire {
  readonly #input: Input;
  readonly #output: Output;
  /** The fingerprints of the messages that we sent last. */
  readonly #sent: number[] = [];
  #nextSent = 0;
  #framing: Framing;
  #loop!: ReadLoop;
  #outputFailure: ConnectionClosedError | undefined;

  constructor(settings: WireSettings, input: Input, output: Output) {
    super(settings, output, PACE);
    this.#input = input;
    this.#output = output;
    this.#framing = settings.framing;
  }

  stopReading(): void {
    this.#loop.stop();
  }

  async close(error: ConnectionClosedError): Promise<void> {
    const isFlushed = await this.endOutput();
    // A socket that is released while the other side still writes is reset, which drops what that has not read yet.
    const lingers = isFlushed && this.#input.resets === true && error.reason === 'closed';
    if (lingers) await this.#loop.waitForEnd();
    this.release(error, lingers);
  }

  protected openCarrier(): void {
    const deframer = new Deframer(this.settings, this.decoder, {
      unreadable: (problem, isUpdate) => this.receiver.unreadable(problem, isUpdate),
      warning: (warning) => this.receiver.warning(warning),
      detected: (framing) => this.#adopt(framing),
      isQuotation: (value) => this.#sent.includes(fingerprint(value, byteLength(this.encode(value)))),
    });
    this.#loop = new ReadLoop(this.#input, deframer, this.settings.grace, {
      heard: this.heard.bind(this),
      ended: (fault) => this.ended(fault ?? this.#outputFailure ?? endedByOtherSide(), !this.#outputFailure),
      refused: (error) => this.receiver.ended(error, false),
      failed: (cause) => this.ended(ioFailure(cause), false),
    });
    this.#output.open((cause) => this.loseOutput(cause));
  }

  protected checkCarries(codec: Codec): void {
    checkCarries(this.#framing, codec);
  }

  protected enqueue(value: unknown, message: unknown, exempt: boolean): void {
    const codec = this.codecs.current;
    const encoded = this.encode(value);
    const body = encoded.length >= LARGE_TEXT ? toBytes(encoded) : encoded;
    const size = byteLength(body);
    if (!exempt) checkOutgoingSize(size, this.settings.limits);
    const frame = this.#framing.encode(body, size, codec.isJson ? undefined : codec.contentType);
    this.#sent[this.#nextSent++ % REMEMBERED_MESSAGES] = fingerprint(value, size);
    this.trace?.('out', message);
    this.output.add(frame, size);
  }

  protected write(parts: readonly Data[]): void {
    this.#output.write(join(parts));
  }

  protected pauseInput(): void {
    this.#loop.pause();
  }

  protected resumeInput(): void {
    this.#loop.resume();
  }

  /** Responses may still be on their way in, so the end waits for those. */
  protected loseOutput(cause?: unknown): void {
    if (this.#outputFailure) return;
    const failure = cause === undefined ? endedByOtherSide() : ioFailure(cause);
    this.#outputFailure = failure;
    this.output.stop();
    void this.#loop.drain().then(() => this.ended(failure, false));
  }

  /** The stream has ended or failed. */
  protected ended(error: ConnectionClosedError, canStillWrite: boolean): void {
    this.receiver.ended(error, canStillWrite);
  }

  /** Flushes and ends the output. Resolves with `false` if the other side has stopped reading. */
  protected endOutput(): Promise<boolean> {
    return this.output.finish(this.settings.grace, () => this.#output.end());
  }

  /** Lets go of the stream. */
  protected release(error: ConnectionClosedError, lingers = false): void {
    this.#outputFailure ??= error;
    this.abandonOutput(error);
    this.#input.release(lingers);
    this.#output.release();
  }

  /** Writes in the framing that `'auto'` has found, and in JSON if that framing cannot carry the codec. */
  #adopt(framing: Framing): void {
    this.#framing = framing;
    if (!framing.binary && this.codec.binary) this.codecs.switchTo(jsonCodec);
  }
}
