import { checkOutgoingSize } from '../codec/bodies.js';
import type { Codec } from '../codec/codec.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import { overLimit } from '../protocol/limits.js';
import { byteLength, type Data, toBytes } from '../util/bytes.js';
import { type Deferred, deferred, guard, ignorable, ignore, isThenable } from '../util/promises.js';
import { within } from '../util/timers.js';
import { inLaterTurn } from '../util/turns.js';
import type { Channel } from './channel.js';
import { endedByOtherSide, ioFailure, Link, type LinkHost, outputOverflow } from './link.js';

/** The memory that a waiting message takes besides its bytes, and that a promise or a closure for it takes. */
const MESSAGE_OVERHEAD = 48;
const PROMISE_OVERHEAD = 512;

/** A burst goes once it has this many bytes, so that the other side can work on it while we go on. */
const BURST_BYTES = 1536;
/** From this size on, a message is worth measuring exactly, or leaving to a carrier that encodes values. */
const LARGE_BYTES = 4 * 1024;
/** While messages come one by one, each goes at once, and only one in this many pays for watching its turn. */
const LOOK_FOR_BURST_EVERY = 16;

const TAKEN = /* @__PURE__ */ Promise.resolve();

/** Messages for which the channel has returned one and the same promise. */
interface Untaken {
  readonly sent: PromiseLike<unknown>;
  bytes: number;
  taken?: Deferred;
}

/** A codec may return a view of a buffer that all peers share, and posting a view would copy all of that buffer. */
function owned(body: Uint8Array): Uint8Array {
  return body.length === body.buffer.byteLength ? body : new Uint8Array(body);
}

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
  #bufferedBytes = 0;
  /** How many messages this turn has had, if they are being counted, and whether the last such turn had several. */
  #burstLength = 0;
  #isBursty = false;
  #loneMessages = 0;
  /** The bytes that the channel is holding back, if it is corked. */
  #corkedBytes: number | undefined;
  #last: Untaken | undefined;
  readonly #untaken = new Set<Untaken>();
  /** What a wait gets once the channel is broken. It rejects at the close. */
  readonly #neverTaken = deferred();

  constructor(channel: Channel) {
    super();
    this.#channel = channel;
    if (channel.values) this.sendValue = this.#sendValue;
  }

  get bufferedBytes(): number {
    return this.#last ? this.#bufferedBytes : 0;
  }

  open(host: LinkHost): void {
    this.#host = host;
    this.#channel.open({
      message: this.#receive.bind(this),
      value: (value) => this.#receiveValue(value),
      end: () => this.#end(endedByOtherSide()),
      error: (cause) => this.#end(ioFailure(cause)),
    });
  }

  checkCodec(codec: Codec): void {
    const { textOnly } = this.#channel;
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
    return this.#channel.unsentBytes?.() ?? this.#bufferedBytes;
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
      if (this.#channel.cork) this.#joinBurst(size);
      const sent = this.#channel.send(typeof body === 'string' ? body : owned(body));
      if (sent !== undefined || this.#last !== undefined) this.#countSent(sent, size);
    } catch (cause) {
      this.#end(ioFailure(cause));
    }
    return false;
  }

  taken(): Promise<void> {
    // A notification must not wait for the end of the burst: a handler may report progress from a long loop.
    this.#uncork();
    if (this.#isBroken) return this.#neverTaken.promise;
    if (this.#last === undefined) return TAKEN;
    this.#last.taken ??= deferred();
    return this.#last.taken.promise;
  }

  async close(error: ConnectionClosedError): Promise<void> {
    this.#uncork();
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
    for (const { taken } of this.#untaken) taken?.reject(error);
    this.#untaken.clear();
  }

  /**
   * Corks the channel until the end of this turn of the event loop, if turns have several messages. A channel reports
   * each message in a tick of its own, so nothing shorter than a turn would gather the responses to them.
   */
  #joinBurst(size: number): void {
    if (this.#burstLength === 0) {
      if (!this.#isBursty && this.#loneMessages++ % LOOK_FOR_BURST_EVERY !== 0) return;
      inLaterTurn(this.#endBurst);
    }
    if (++this.#burstLength === 1 && !this.#isBursty) return;
    if ((this.#corkedBytes ?? 0) >= BURST_BYTES) this.#uncork();
    if (this.#corkedBytes === undefined) this.#channel.cork?.();
    this.#corkedBytes = (this.#corkedBytes ?? 0) + size;
  }

  readonly #endBurst = (): void => {
    this.#isBursty = this.#burstLength > 1;
    this.#burstLength = 0;
    this.#uncork();
  };

  #sendValue(value: unknown): boolean {
    const size = this.#channel.values?.sizeOf(value, this.#host.settings.limits);
    if (size === undefined || size < LARGE_BYTES || this.#isBroken) return false;
    this.#uncork();
    this.#countSent(this.#channel.values?.send(value), size);
    return true;
  }

  #uncork(): void {
    if (this.#corkedBytes === undefined) return;
    this.#corkedBytes = undefined;
    try {
      this.#channel.uncork?.();
    } catch (cause) {
      this.#end(ioFailure(cause));
    }
  }

  /** Counts a message as buffered until the promise that the channel has returned for it, if any, resolves. */
  #countSent(sent: unknown, size: number): void {
    if (!isThenable(sent)) {
      this.#last = undefined;
      return;
    }
    if (this.#last?.sent !== sent) this.#last = this.#watch(sent);
    this.#last.bytes += size + MESSAGE_OVERHEAD;
    this.#bufferedBytes += size + MESSAGE_OVERHEAD;
    const { limits } = this.#host.settings;
    if (this.#bufferedBytes <= limits.bufferedBytes) return;
    this.#host.dropped();
    this.#end(outputOverflow(this.#bufferedBytes, limits));
  }

  #watch(sent: PromiseLike<unknown>): Untaken {
    const untaken: Untaken = { sent, bytes: PROMISE_OVERHEAD };
    this.#untaken.add(untaken);
    this.#bufferedBytes += untaken.bytes;
    const onTaken = (): void => {
      this.#untaken.delete(untaken);
      this.#bufferedBytes -= untaken.bytes;
      if (this.#last === untaken) this.#last = undefined;
      untaken.taken?.resolve();
    };
    Promise.resolve(sent).then(onTaken, (cause) => this.#end(ioFailure(cause)));
    return untaken;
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
