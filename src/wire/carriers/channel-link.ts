import type { ConnectionClosedError } from '../../protocol/errors.js';
import { overLimit } from '../../protocol/limits.js';
import { byteLength, type Data, owned, toBytes } from '../../util/bytes.js';
import { deferred, guard, ignorable, ignore, isThenable, RESOLVED } from '../../util/promises.js';
import { within } from '../../util/timers.js';
import { inLaterTurn } from '../../util/turns.js';
import { checkOutgoingSize } from '../bodies.js';
import type { Codec } from '../codec.js';
import { Bursts } from './bursts.js';
import type { Channel } from './channel.js';
import { endedByOtherSide, ioFailure, Link, type LinkHost, outputOverflow } from './link.js';
import { PROMISE_OVERHEAD, UntakenOutput } from './untaken-output.js';

/** From this size on, a message is worth measuring exactly, and not worth adding to the text of a burst. */
const LARGE_BYTES = 4 * 1024;

/** Bodies over a channel, under the same limits as over a stream. */
export class ChannelLink extends Link {
  readonly isFramed = false;
  readonly #channel: Channel;
  #host!: LinkHost;
  #onInput: (() => void) | undefined;
  /** What came before reading started, the end included. */
  #backlog: (() => void)[] | undefined = [];
  #backlogBytes = 0;
  #isWanted = false;
  #isStopped = false;
  #isBroken = false;
  #lastSize = 0;
  readonly #fail = (cause: unknown): void => this.#end(ioFailure(cause));
  readonly #bursts: Bursts | undefined;
  readonly #untaken = new UntakenOutput(this.#fail);
  /** What a wait gets once the channel is broken. It rejects at the close. */
  readonly #neverTaken = deferred();

  constructor(channel: Channel) {
    super();
    this.#channel = channel;
    this.#bursts = channel.cork && new Bursts(channel, this.#fail);
    if (channel.values) this.sendValue = this.#sendValue;
  }

  get bufferedBytes(): number {
    return this.#untaken.last ? this.#untaken.bytes : 0;
  }

  open(host: LinkHost): void {
    this.#host = host;
    this.#channel.open({
      message: this.#receive.bind(this),
      value: (value) => this.#receiveValue(value),
      end: () => this.#end(endedByOtherSide()),
      error: this.#fail,
    });
  }

  checkCodec(codec: Codec): void {
    const { textOnly, hasPoster } = this.#channel;
    // Only this library reads bytes that go as text, and only `structured()` is sure to have it at the other end.
    if (hasPoster && codec.keepsValues) return;
    if (codec.binary && textOnly !== undefined) throw new TypeError(`${codec.name} is a binary codec. ${textOnly}`);
  }

  startReading(): void {
    this.#isWanted = true;
    inLaterTurn(() => {
      if (!this.#isWanted) return;
      for (const deliver of this.#backlog ?? []) if (!this.#isStopped) deliver();
      this.#backlog = undefined;
    });
  }

  watchInput(listener: () => void): void {
    this.#onInput = listener;
    this.#channel.watchInput?.(listener);
  }

  get unsentBytes(): number {
    return this.#channel.unsentBytes?.() ?? this.#untaken.bytes;
  }

  pauseReading(): void {
    this.#isWanted = false;
    this.#backlog ??= [];
  }

  stopReading(): void {
    this.#isStopped = true;
  }

  send(body: Data, _contentType: string | undefined, exempt: boolean): boolean {
    const { limits } = this.#host.settings;
    // Nothing is framed here, so the exact size matters only near the limit. A UTF-16 unit takes up to three bytes.
    const isSmall = body.length < LARGE_BYTES && body.length * 3 <= limits.messageBytes;
    const size = isSmall ? body.length : byteLength(body);
    if (!isSmall && !exempt) checkOutgoingSize(size, limits);
    if (this.#isBroken) {
      this.discard(size, this.#host);
      return false;
    }
    try {
      this.#bursts?.join(size);
      const data = typeof body === 'string' || this.#channel.hasPoster ? body : owned(body);
      this.#countSent(this.#channel.send(data), size);
    } catch (cause) {
      this.#fail(cause);
    }
    return false;
  }

  taken(): Promise<void> {
    // A notification must not wait for the end of the burst: a handler may report progress from a long loop.
    this.#bursts?.flush();
    if (this.#isBroken) return this.#neverTaken.promise;
    const sent = this.#untaken.last ? undefined : this.#channel.taken?.();
    if (sent) this.#untaken.add(sent, 0);
    return this.#untaken.taken() ?? RESOLVED;
  }

  async close(error: ConnectionClosedError): Promise<void> {
    this.#bursts?.flush();
    let isClosed = false;
    const closing = async (): Promise<void> => {
      await (error.isForOtherSide && this.#channel.fail ? this.#channel.fail(error.message) : this.#channel.close());
      isClosed = true;
    };
    const closed = ignorable(closing());
    if (!this.#isBroken) await within(this.#host.settings.grace, closed);
    if (!isClosed) guard((channel) => channel.destroy?.(), this.#channel, ignore);
    this.#isBroken = true;
    this.#neverTaken.reject(error);
    this.#untaken.fail(error);
  }

  /** A small message in a burst is cheaper as part of the burst's text, and after one the next is taken to be small. */
  #sendValue(value: unknown): boolean {
    const { values } = this.#channel;
    const isInBurst = this.#bursts?.isGathering;
    if (this.#isBroken || (isInBurst && this.#lastSize < LARGE_BYTES)) return false;
    const size = values?.sizeOf(value, this.#host.settings.limits);
    if (size === undefined || (isInBurst && size < LARGE_BYTES)) return false;
    this.#bursts?.join(size);
    if (isInBurst) this.#bursts?.flush();
    try {
      this.#countSent(values?.send(value, size), size);
      return true;
    } catch {
      // A carrier that clones values refuses a proxy, whose JSON it can still take.
      return false;
    }
  }

  #countSent(sent: unknown, size: number): void {
    this.#lastSize = size;
    if (sent === undefined || !isThenable(sent)) {
      this.#untaken.last = undefined;
      return;
    }
    this.#untaken.add(sent, size);
    const { limits } = this.#host.settings;
    if (this.#untaken.bytes <= limits.bufferedBytes) return;
    this.#host.dropped();
    this.#end(outputOverflow(this.#untaken.bytes, limits));
  }

  #receiveValue(value: unknown): boolean {
    const { settings, reader } = this.#host;
    if (this.#isStopped || this.#backlog || !this.#channel.values?.sizeOf(value, settings.limits)) return false;
    this.#onInput?.();
    return reader.parsed(value);
  }

  #receive(data: Data): void {
    if (this.#isStopped) return;
    this.#onInput?.();
    const { settings, reader } = this.#host;
    if (typeof data === 'string' && this.#backlog === undefined && reader.text(data)) return;
    const body = toBytes(data);
    if (body.length > settings.limits.messageBytes) {
      this.#endInOrder(
        overLimit(`The other side sent a message of ${body.length} bytes`, 'messageBytes', settings.limits),
      );
    } else if (this.#backlog === undefined) {
      reader.frame(body);
    } else {
      this.#backlog.push(() => reader.frame(body));
      this.#backlogBytes += body.length + PROMISE_OVERHEAD;
      if (this.#backlogBytes <= settings.limits.bufferedBytes) return;
      const what = `Messages that take ${this.#backlogBytes} bytes came before listen() was called`;
      this.#host.ended(overLimit(what, 'bufferedBytes', settings.limits), false);
    }
  }

  #end(error: ConnectionClosedError): void {
    this.#isBroken = true;
    this.#endInOrder(error);
  }

  /** Ends the connection, after what has already arrived. */
  #endInOrder(error: ConnectionClosedError): void {
    const report = (): void => this.#host.ended(error, false);
    if (this.#backlog?.length) this.#backlog.push(report);
    else report();
  }
}
