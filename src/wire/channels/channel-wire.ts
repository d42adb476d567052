import { type ConnectionClosedError, ErrorCode } from '../../protocol/errors.js';
import { type Limits, overLimit } from '../../protocol/limits.js';
import { byteLength, type Data, owned } from '../../util/bytes.js';
import { guard, ignore, isThenable } from '../../util/promises.js';
import { inLaterTurn } from '../../util/turns.js';
import { messageOf } from '../../util/values.js';
import { checkOutgoingSize } from '../bodies.js';
import { type Clones, type Codec, isPlainJson } from '../codec.js';
import { noiseWarning } from '../framing/deframer.js';
import { stringify } from '../json/stringify.js';
import { outlineOf, Unreadable } from '../json/unreadable.js';
import { plainJsonSize } from '../values.js';
import { endedByOtherSide, ioFailure, Wire, type WireSettings } from '../wire.js';
import { type Carrier, type Channel, type ChannelEvents, carrierOf } from './channel.js';

/** From this size on, a message is worth measuring exactly, and not worth adding to the text of a burst. */
const LARGE_BYTES = 4 * 1024;
/** The memory that a message in the backlog takes besides its bytes. */
const BACKLOG_OVERHEAD = 256;
/** A pause reaches the carrier only with this much in the backlog, so that an idle one can still report its end. */
const BACKLOG_BEFORE_PAUSE = 64 * 1024;
/** A burst is written at this size, so that the other side can work on it while we go on. */
const BURST_BYTES = 1536;

/** The carrier of a channel that a user has written or wrapped. A message counts until its `send` has resolved. */
class PromisedCarrier implements Carrier {
  readonly windowBytes: number;
  readonly writesAtOnce = true;
  readonly cork = ignore;
  bufferedBytes = 0;
  onFailure: (cause: unknown) => void = ignore;
  readonly #channel: Channel;
  #allSent: Promise<void> | undefined;

  constructor(channel: Channel) {
    this.#channel = channel;
    this.windowBytes = channel.carrier?.windowBytes ?? 64 * 1024;
  }

  get unsentBytes(): number | undefined {
    return this.#channel.carrier?.unsentBytes;
  }

  send(data: Data): void {
    const size = data.length;
    const sent = this.#channel.send(typeof data === 'string' ? data : owned(data));
    if (!isThenable(sent)) return;
    this.bufferedBytes += size;
    const counted = Promise.resolve(sent).then(() => {
      this.bufferedBytes -= size;
    });
    this.#allSent = Promise.all([this.#allSent, counted]).then(ignore);
    this.#allSent.catch(this.onFailure);
  }

  flushed(): Promise<void> | undefined {
    return this.bufferedBytes > 0 ? this.#allSent : undefined;
  }
}

/** A wire over a channel, under the same limits as one over a stream. */
export class ChannelWire extends Wire {
  readonly #channel: Channel;
  readonly #carrier: Carrier;
  /** What came during a pause, the end included. Without a pause there is no list. */
  #backlog: (() => void)[] | undefined = [];
  #backlogBytes = 0;
  #isStopped = false;
  #lastSize = 0;
  #clones: Clones | undefined;

  constructor(settings: WireSettings, channel: Channel) {
    const carrier = carrierOf(channel) ?? new PromisedCarrier(channel);
    const burstBytes = carrier instanceof PromisedCarrier ? 0 : BURST_BYTES;
    // A channel reports each message in a task of its own, so only a whole turn gathers the responses to several.
    super(settings, carrier, { burstBytes, windowBytes: carrier.windowBytes, atBurstEnd: inLaterTurn });
    if (carrier instanceof PromisedCarrier) carrier.onFailure = (cause) => this.loseOutput(cause);
    this.#channel = channel;
    this.#carrier = carrier;
    for (const codec of [settings.codec, ...settings.accept]) this.checkCarries(codec);
  }

  /** A handler may report progress from a long loop, so a notification does not wait for the end of its turn. */
  override flushed(): Promise<void> {
    if (this.#carrier.writesAtOnce) this.output.flush();
    return super.flushed();
  }

  override sizeOf(message: unknown): number {
    return this.#clonesOfCodec()?.prepare(message).length ?? super.sizeOf(message);
  }

  stopReading(): void {
    this.#isStopped = true;
    this.#backlog = undefined;
    this.#channel.carrier?.pause?.(false);
  }

  async close(error: ConnectionClosedError): Promise<void> {
    const channel = this.#channel;
    let state = 'open';
    const close = async (): Promise<void> => {
      if (state !== 'open') return;
      state = 'closing';
      channel.carrier?.closing?.(error);
      await channel.close();
      state = 'closed';
    };
    // This library's own carriers flush as they close. A user's `close` might overtake a `send` that is under way.
    const sending = (): Promise<void> | undefined =>
      this.#carrier instanceof PromisedCarrier ? this.#carrier.flushed() : undefined;
    await this.output.finish(this.settings.grace, () => sending()?.then(close) ?? close());
    this.abandonOutput(error);
    close().catch(ignore);
    if (state !== 'closed') guard(() => channel.destroy?.(), undefined, ignore);
  }

  protected openCarrier(): void {
    const events: ChannelEvents = {
      message: (data) => {
        this.heard();
        if (typeof data === 'string' || ArrayBuffer.isView(data)) this.#receive(data);
        else events.error(new TypeError('A channel must report each message as a string or a Uint8Array.'));
      },
      heard: () => this.heard(),
      end: () => this.loseOutput(),
      error: (cause) => this.#end(ioFailure(cause)),
    };
    const shortcuts: Partial<ChannelEvents> = {
      messages: (texts) => {
        this.heard();
        for (let at = 0; at < texts.length; at++) this.#receive(texts[at] as string);
      },
      value: (value) => this.#receiveValue(value),
      clone: (posted) => (this.#clones ?? this.#clonesOfCodec())?.receive(posted) === true,
    };
    this.#channel.open(this.#carrier instanceof PromisedCarrier ? events : { ...events, ...shortcuts });
  }

  protected checkCarries(codec: Codec): void {
    const { textOnly } = this.#channel;
    if (codec.binary && textOnly !== undefined) throw new TypeError(`${codec.name} is a binary codec. ${textOnly}`);
  }

  protected enqueue(value: unknown, message: unknown, exempt: boolean): void {
    if (this.#carrier.sendValue && this.#writeValue(value)) {
      this.trace?.('out', message);
      return;
    }
    const { limits } = this.settings;
    const prepared = this.#clonesOfCodec()?.prepare(value);
    if (prepared && 'post' in prepared && this.output.flush()) {
      if (!exempt) checkOutgoingSize(prepared.length, limits);
      // The trace comes first, since posting may move memory away.
      this.trace?.('out', message);
      prepared.post();
      return;
    }
    const body = ArrayBuffer.isView(prepared) ? prepared : this.encode(value);
    // Nothing is framed here, so the exact size matters only near the limit. A UTF-16 unit takes up to three bytes.
    const isSmall = body.length < LARGE_BYTES && body.length * 3 <= limits.messageBytes;
    const size = isSmall ? body.length : byteLength(body);
    if (!isSmall && !exempt) checkOutgoingSize(size, limits);
    this.#lastSize = size;
    this.trace?.('out', message);
    this.output.add([body], size);
  }

  protected write(parts: readonly Data[]): void {
    if (parts.length > 1) this.#carrier.cork(true);
    for (let at = 0; at < parts.length; at++) this.#carrier.send(parts[at] as Data);
    if (parts.length > 1) this.#carrier.cork(false);
  }

  protected pauseInput(): void {
    if (!this.#isStopped) this.#backlog ??= [];
  }

  protected resumeInput(): void {
    inLaterTurn(() => {
      const backlog = this.#backlog ?? [];
      let delivered = 0;
      while (delivered < backlog.length && this.counts.pauses === 0 && !this.#isStopped) backlog[delivered++]?.();
      backlog.splice(0, delivered);
      if (this.counts.pauses > 0) return;
      this.#backlog = undefined;
      this.#channel.carrier?.pause?.(false);
    });
  }

  protected loseOutput(cause?: unknown): void {
    this.#end(cause === undefined ? endedByOtherSide() : ioFailure(cause));
  }

  /**
   * Sends a message without encoding it, and says whether it did. In a burst, a small message is cheaper as part of the
   * burst's text, and after a small one the next is taken to be small too.
   */
  #writeValue(value: unknown): boolean {
    const { dialect, limits } = this.settings;
    const isInBurst = this.output.bursts.isOpen || this.output.bursts.isBursty;
    if (dialect.wellFormed || !isPlainJson(this.codecs.current) || (isInBurst && this.#lastSize < LARGE_BYTES))
      return false;
    const size = plainJsonSize(value, limits);
    if (size === undefined || (isInBurst && size < LARGE_BYTES)) return false;
    this.#lastSize = size;
    return this.output.makeWay() && this.#carrier.sendValue?.(value, size) === true;
  }

  /** What posts messages in place of their bytes, if this is a port and the codec has such a thing. */
  #clonesOfCodec(): Clones | undefined {
    const codec = this.codecs.current;
    const post = codec.overPort && !this.settings.dialect.envelope && this.#carrier.postClone;
    if (!post) return undefined;
    this.#clones ??= codec.overPort?.({
      post,
      deliver: (decode, size) => {
        this.heard();
        this.#admit(decode, size, this.#readClone);
      },
    });
    return this.#clones;
  }

  readonly #readClone = (decode: (limits: Limits) => unknown): void => {
    let message: unknown;
    try {
      message = decode(this.settings.limits);
    } catch (problem) {
      this.receiver.unreadable(problem as Unreadable, false);
      return;
    }
    this.decoder.value(message);
  };

  /** A value that is not plain JSON, or may be past a limit, is read as the text that it stands for. */
  #receiveValue(value: unknown): void {
    if (this.#isStopped) return;
    this.heard();
    const isDeliverable = this.codecs.readsPlainJson && this.#backlog === undefined;
    if (isDeliverable && plainJsonSize(value, this.settings.limits) !== undefined) {
      this.decoder.value(value);
      return;
    }
    let text: string;
    try {
      text = stringify(value) ?? '';
    } catch (cause) {
      const message = `The posted message is not JSON. ${messageOf(cause)}`;
      const problem = new Unreadable(ErrorCode.InvalidRequest, message, outlineOf(value), { cause });
      this.#inOrder(() => this.receiver.unreadable(problem, false));
      return;
    }
    this.#receive(text);
  }

  #receive(data: Data): void {
    const size = data.length * 3 <= this.settings.limits.messageBytes ? data.length : byteLength(data);
    this.#admit(data, size, this.#decode);
  }

  /** Reads a body now or after the pause, unless it is too large. */
  #admit<Body>(body: Body, size: number, read: (body: Body) => void): void {
    if (this.#isStopped) return;
    const { limits } = this.settings;
    if (size > limits.messageBytes) {
      this.#reportEnd(overLimit(`The other side sent a message of ${size} bytes`, 'messageBytes', limits));
    } else if (this.#backlog) {
      this.#hold(this.#backlog, size, () => read(body));
    } else {
      read(body);
    }
  }

  readonly #decode = (data: Data): void => {
    const rejected = typeof data === 'string' ? this.decoder.text(data) : this.decoder.bytes(data, 0, data.length);
    if (typeof rejected === 'string') this.receiver.warning(noiseWarning(rejected));
    else if (rejected) this.receiver.unreadable(rejected, false);
  };

  #hold(backlog: (() => void)[], size: number, deliver: () => void): void {
    const { limits } = this.settings;
    this.#backlogBytes += size + BACKLOG_OVERHEAD;
    backlog.push(() => {
      this.#backlogBytes -= size + BACKLOG_OVERHEAD;
      deliver();
    });
    if (this.#backlogBytes > Math.min(BACKLOG_BEFORE_PAUSE, limits.bufferedBytes / 2))
      this.#channel.carrier?.pause?.(true);
    if (this.#backlogBytes <= limits.bufferedBytes) return;
    const what = `Messages that take ${this.#backlogBytes} bytes wait to be read, before listen() or behind slow handlers`;
    this.receiver.ended(overLimit(what, 'bufferedBytes', limits), false);
  }

  #end(error: ConnectionClosedError): void {
    this.output.stop();
    this.#reportEnd(error);
  }

  #reportEnd(error: ConnectionClosedError): void {
    this.#inOrder(() => this.receiver.ended(error, false));
  }

  /** Reports something after all that has arrived before it. */
  #inOrder(report: () => void): void {
    if (this.#backlog?.length) this.#hold(this.#backlog, 0, report);
    else report();
  }
}
