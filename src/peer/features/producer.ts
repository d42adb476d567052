import type { Pulled } from '../../protocol/enumerator.js';
import { snapshot } from '../../protocol/snapshot.js';
import type { Load } from '../../router/load.js';
import { iteratorOf } from '../../util/iterables.js';
import { guard, ignore, Wakeup } from '../../util/promises.js';
import { afterMicrotasks, Pacer } from '../../util/turns.js';
import { weigh } from '../../util/weigh.js';
import type { Wire } from '../../wire/wire.js';

/** All streams of a process share one event loop, and so one pacer. */
const pacer = /* @__PURE__ */ new Pacer();

/** How many values, and how many bytes of them, one stream may read ahead. */
const READ_AHEAD = 256;
const READ_AHEAD_BYTES = 2 ** 20;
/** A stream may read this far ahead whatever the others hold, so that stalled ones do not slow it to a value a pull. */
const OWN_BYTES = 16 * 1024;
/** The memory that a value takes besides its text or bytes. */
const VALUE_OVERHEAD = 24;

/** What the streams of one connection share. */
export interface Allowance {
  /** The most that they read ahead together, and the unsent output past which they send no more. */
  readonly mostBytes: number;
  /** What they have read and not sent. */
  readonly readAhead: Load;
  readonly wire: Wire;
}

/** Reads an async iterable a bounded way ahead of what has been sent. */
export class Producer {
  readonly #iterator: AsyncIterator<unknown>;
  readonly #allowance: Allowance;
  readonly #onDropped: (value: unknown) => void;
  readonly #values: unknown[] = [];
  readonly #sizes: number[] = [];
  #bytes = 0;
  readonly #change = new Wakeup();
  /** Falls when values do not fit one message, so that each pull need not find that out again. */
  #mostAtOnce = READ_AHEAD;
  /** Memory that is to be moved is not copied, so the generator must not run on, and perhaps refill it, until it is sent. */
  #holdsTransfer = false;
  readonly #onTransfer = (): void => {
    this.#holdsTransfer = true;
  };
  #isDone = false;
  #failure: { readonly error: unknown } | undefined;

  /** `onDropped` gets each value that was read, and will never be sent. */
  constructor(iterable: AsyncIterable<unknown>, allowance: Allowance, onDropped: (value: unknown) => void) {
    this.#iterator = iteratorOf(iterable);
    this.#allowance = allowance;
    this.#onDropped = onDropped;
  }

  async start(): Promise<void> {
    try {
      while (!this.#isDone) {
        const next = await this.#iterator.next();
        if (next.done) break;
        if (this.#isDone) this.#onDropped(next.value);
        else this.#keep(next.value);
        while (this.#isFull()) await this.#change.wait();
      }
    } catch (error) {
      this.#failure ??= { error };
    }
    this.#isDone = true;
    this.#change.wake();
  }

  /**
   * Sends the values that are ready, once there are any, and resolves with whether they were the last.
   * Rejects with the iterable's throw once all that came before it has been sent.
   */
  async pull(send: (pulled: Pulled) => void): Promise<boolean> {
    while (this.#values.length === 0 && !this.#isDone) await this.#change.wait();
    // Values that need no real wait go in the same response.
    if (!this.#isFull() && !this.#isDone) await new Promise<void>(afterMicrotasks);
    const { wire, mostBytes } = this.#allowance;
    const turn = pacer.overdueTurn();
    if (turn) await turn;
    // Many streams may be pulled at once, and together must not overrun a slow reader.
    while (this.#values.length > 0 && wire.unsent.bufferedBytes > mostBytes) {
      wire.flushed().then(() => this.#change.wake(), ignore);
      await this.#change.wait();
    }
    if (this.#values.length === 0 && this.#failure) throw this.#failure.error;
    return this.#send(Math.min(this.#values.length, this.#mostAtOnce++), send);
  }

  /** Ends early. A generator runs its `finally` at its next `yield`; a throw from that goes to `onError`. */
  stop(reason: unknown, onError: (error: unknown) => void): void {
    if (!this.#isDone) guard((iterator) => iterator.return?.(), this.#iterator, onError);
    this.#isDone = true;
    this.#failure = { error: reason };
    for (const value of this.#values) this.#onDropped(value);
    this.#forget(Infinity);
  }

  #isFull(): boolean {
    const { readAhead, mostBytes } = this.#allowance;
    if (this.#holdsTransfer || this.#values.length >= READ_AHEAD || this.#bytes >= READ_AHEAD_BYTES) return true;
    return readAhead.bytes > mostBytes && this.#bytes > Math.min(OWN_BYTES, mostBytes);
  }

  /** A generator may change an object after it has yielded it, so what waits here is a copy. */
  #keep(value: unknown): void {
    const size = weigh(value, VALUE_OVERHEAD, this.#allowance.mostBytes);
    this.#values.push(snapshot(value, undefined, this.#onTransfer));
    this.#sizes.push(size);
    this.#bytes += size;
    this.#allowance.readAhead.add(size);
    this.#change.wake();
  }

  #forget(count: number): void {
    const size = this.#sizes.splice(0, count).reduce((sum, each) => sum + each, 0);
    this.#values.splice(0, count);
    if (this.#values.length === 0) this.#holdsTransfer = false;
    this.#bytes -= size;
    this.#allowance.readAhead.add(-size);
    this.#change.wake();
  }

  #send(count: number, send: (pulled: Pulled) => void): boolean {
    const finished = this.#isDone && this.#failure === undefined && count === this.#values.length;
    try {
      send({ values: this.#values.slice(0, count), finished });
    } catch (error) {
      // Together they are too big, or one cannot be encoded: all those before it still get through.
      if (count <= 1) throw error;
      this.#mostAtOnce = count >> 1;
      return this.#send(this.#mostAtOnce, send);
    }
    this.#forget(count);
    return finished;
  }
}
