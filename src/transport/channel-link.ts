import { checkOutgoingSize } from '../codec/bodies.js';
import type { Codec } from '../codec/codec.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import { overLimit } from '../protocol/limits.js';
import { byteLength, type Data, toBytes } from '../util/bytes.js';
import { deferred, guard, ignorable, ignore, isThenable } from '../util/promises.js';
import { within } from '../util/timers.js';
import { inLaterTurn } from '../util/turns.js';
import type { Channel } from './channel.js';
import { endedByOtherSide, ioFailure, Link, type LinkHost, outputOverflow } from './link.js';

/** A codec may return a view of a buffer that all peers share, and posting a view would copy all of that buffer. */
function owned(body: Data): Data {
  return typeof body === 'string' || body.length === body.buffer.byteLength ? body : new Uint8Array(body);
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
  #lastSend: PromiseLike<unknown> | undefined;
  readonly #rejectUntaken = new Set<(error: ConnectionClosedError) => void>();

  constructor(channel: Channel) {
    super();
    this.#channel = channel;
  }

  open(host: LinkHost): void {
    this.#host = host;
    this.#channel.open({
      message: (data) => this.#receive(toBytes(data)),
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
    const size = byteLength(body);
    if (!exempt) checkOutgoingSize(size, this.#host.settings.limits);
    if (this.#isBroken) return false;
    try {
      const sent = this.#channel.send(owned(body));
      this.#lastSend = isThenable(sent) ? sent : undefined;
      if (this.#lastSend) this.#countUntilTaken(this.#lastSend, size);
    } catch (cause) {
      this.#end(ioFailure(cause));
    }
    return false;
  }

  taken(): Promise<void> {
    if (!this.#isBroken && this.#lastSend === undefined) return Promise.resolve();
    const { promise, resolve, reject } = deferred();
    this.#rejectUntaken.add(reject);
    const onTaken = (): void => {
      this.#rejectUntaken.delete(reject);
      resolve();
    };
    if (!this.#isBroken) this.#lastSend?.then(onTaken, ignore);
    return promise;
  }

  async close(error: ConnectionClosedError): Promise<void> {
    let isClosed = false;
    const closing = async (): Promise<void> => {
      await (error.reason === 'closed' && error.cause ? this.#channel.close(error.message) : this.#channel.close());
      isClosed = true;
    };
    const closed = ignorable(closing());
    if (!this.#isBroken) await within(this.#host.settings.grace, closed);
    if (!isClosed) guard((channel) => channel.destroy?.(), this.#channel, ignore);
    this.#isBroken = true;
    for (const reject of this.#rejectUntaken) reject(error);
    this.#rejectUntaken.clear();
  }

  #countUntilTaken(sent: PromiseLike<unknown>, size: number): void {
    this.#bufferedBytes += size;
    sent.then(
      () => {
        this.#bufferedBytes -= size;
      },
      (cause) => this.#end(ioFailure(cause)),
    );
    const { limits } = this.#host.settings;
    if (this.#bufferedBytes > limits.bufferedBytes) this.#end(outputOverflow(this.#bufferedBytes, limits));
  }

  #receive(body: Uint8Array): void {
    if (this.#isStopped) return;
    this.#onInput?.();
    const { settings, reader } = this.#host;
    if (body.length > settings.limits.messageBytes) {
      this.#endInOrder(
        overLimit(`The other side sent a message of ${body.length} bytes`, 'messageBytes', settings.limits),
      );
    } else if (this.#backlog === undefined) {
      reader.frame(body);
    } else {
      this.#backlog.push(() => reader.frame(body));
      this.#backlogBytes += body.length;
      if (this.#backlogBytes <= settings.limits.bufferedBytes) return;
      const what = `${this.#backlogBytes} bytes came before listen() was called`;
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
