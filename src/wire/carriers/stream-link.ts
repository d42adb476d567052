import type { ConnectionClosedError } from '../../protocol/errors.js';
import { byteLength, type Data, toBytes } from '../../util/bytes.js';
import { deferred, RESOLVED } from '../../util/promises.js';
import { within } from '../../util/timers.js';
import { checkOutgoingSize } from '../bodies.js';
import type { Codec } from '../codec.js';
import type { Framing } from '../framing/framing.js';
import { checkCarries } from '../framing/framings.js';
import type { Input, Output } from './byte-stream.js';
import { endedByOtherSide, ioFailure, Link, type LinkHost, outputOverflow } from './link.js';
import { Outbox } from './outbox.js';
import { ReadLoop } from './read-loop.js';

/** Text of this length is encoded up front, which also gives its size without a second pass. */
const LARGE_TEXT = 16 * 1024;

/** With this much untaken, the other side is behind, and a further write would only wait in memory. */
const BACKED_UP_BYTES = 64 * 1024;

/** Frames over a byte stream. */
export class StreamLink extends Link {
  readonly isFramed = true;
  protected host!: LinkHost;
  readonly #input: Input;
  readonly #output: Output;
  readonly #outbox = new Outbox(this.#write.bind(this));
  readonly #outputLost = deferred();
  #outputFailure: ConnectionClosedError | undefined;
  #framing!: Framing;
  #loop!: ReadLoop;
  /** Whether the system took the last write as it was made. On Windows, a pipe to a child never does. */
  #writesAtOnce = false;
  #chunksAtLastSend = 0;
  /** Whether input came between our last two messages. */
  #takesTurns = false;

  constructor(input: Input, output: Output) {
    super();
    this.#input = input;
    this.#output = output;
  }

  get bufferedBytes(): number {
    return this.#outbox.size + this.#output.bufferedBytes;
  }

  open(host: LinkHost): void {
    this.host = host;
    this.#framing = host.settings.framing;
    this.#loop = new ReadLoop(this.#input, host, {
      ended: (fault) => this.ended(fault ?? this.#outputFailure ?? endedByOtherSide(), !this.#outputFailure),
      refused: (error) => host.ended(error, false),
      failed: (cause) => this.ended(ioFailure(cause), false),
    });
    this.#output.open((cause) => this.loseOutput(cause));
  }

  checkCodec(codec: Codec): void {
    checkCarries(this.#framing, codec);
  }

  override adoptFraming(framing: Framing): void {
    this.#framing = framing;
  }

  startReading(ready?: Promise<void>): void {
    this.#loop.start(ready);
  }

  watchInput(listener: () => void): void {
    this.#loop.onInput = listener;
  }

  get unsentBytes(): number {
    return this.#output.unsentBytes ?? this.#output.bufferedBytes;
  }

  pauseReading(): void {
    this.#loop.pause();
  }

  stopReading(): void {
    this.#loop.stop();
  }

  send(body: Data, contentType: string | undefined, exempt: boolean): boolean {
    const data = body.length >= LARGE_TEXT ? toBytes(body) : body;
    const size = byteLength(data);
    if (!exempt) checkOutgoingSize(size, this.host.settings.limits);
    if (this.#outputFailure) this.discard(size, this.host);
    return this.#outbox.add(this.#framing.encode(data, size, contentType), this.#writesAtOnce && this.#isAlone());
  }

  taken(): Promise<void> {
    // After a message that went alone, the outbox could only find out with an empty write.
    const isTaken = this.#outbox.size === 0 && this.#output.isFlushed && !this.#outputFailure;
    return isTaken ? RESOLVED : this.#outbox.taken();
  }

  override writeFull(): void {
    this.#outbox.writeFull();
  }

  override expectMore(isExpected: boolean): void {
    this.#outbox.expectMore(isExpected);
  }

  override expectSlowSender(): void {
    this.#outbox.hasSlowSender = true;
  }

  /** Writes what is queued now, rather than at the end of the burst. */
  flush(): void {
    this.#outbox.flush();
  }

  async close(error: ConnectionClosedError): Promise<void> {
    await this.endOutput();
    if (this.#input.resets && error.reason === 'closed') await this.#loop.linger();
    this.release(error);
  }

  /** The stream has ended or failed. */
  protected ended(error: ConnectionClosedError, canStillWrite: boolean): void {
    this.host.ended(error, canStillWrite);
  }

  /** Nothing more can be written. Answers may still be on their way in, so the end waits for those. */
  protected loseOutput(cause?: unknown): void {
    if (this.#outputFailure) return;
    const failure = cause === undefined ? endedByOtherSide() : ioFailure(cause);
    this.#abandonOutput(failure);
    void this.#loop.drain().then(() => this.ended(failure, false));
  }

  /** Flushes and ends the output, and waits at most `grace` for it to be taken. */
  protected async endOutput(): Promise<void> {
    this.flush();
    if (this.#outputFailure) return;
    await within(this.host.settings.grace, Promise.race([this.#output.end(), this.#outputLost.promise]));
  }

  /** Lets go of the stream. */
  protected release(error: ConnectionClosedError): void {
    this.#abandonOutput(error);
    this.#outbox.fail(error);
    this.#input.release();
    this.#output.release();
  }

  /** While the two sides take turns, one message each, no other is likely to come and share the next one's write. */
  #isAlone(): boolean {
    const tookTurns = this.#takesTurns;
    this.#takesTurns = this.#loop.chunks !== this.#chunksAtLastSend;
    this.#chunksAtLastSend = this.#loop.chunks;
    return tookTurns && this.#takesTurns;
  }

  #abandonOutput(failure: ConnectionClosedError): void {
    this.#outputFailure ??= failure;
    this.#outputLost.resolve();
  }

  #write(parts: readonly Data[], onTaken?: () => void): void {
    if (this.#outputFailure) return;
    try {
      this.#output.write(parts, onTaken);
    } catch (cause) {
      this.loseOutput(cause);
    }
    const { limits } = this.host.settings;
    const { bufferedBytes } = this.#output;
    this.#writesAtOnce = bufferedBytes === 0 && this.#output.leavesProcess === true;
    this.#outbox.isBackedUp = bufferedBytes > BACKED_UP_BYTES;
    if (bufferedBytes <= limits.bufferedBytes) return;
    const overflow = outputOverflow(bufferedBytes, limits);
    this.#abandonOutput(overflow);
    this.host.dropped();
    this.host.ended(overflow, false);
  }
}
