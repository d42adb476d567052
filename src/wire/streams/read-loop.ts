import { ConnectionClosedError } from '../../protocol/errors.js';
import { deferred } from '../../util/promises.js';
import { within } from '../../util/timers.js';
import { inLaterTurn } from '../../util/turns.js';
import { messageOf } from '../../util/values.js';
import type { Deframer } from '../framing/deframer.js';

/** How long the input must be silent, in ms, before we take it that nothing more is on its way. */
const QUIET_MS = 50;

/** What a stream's input reports. */
export interface InputEvents {
  chunk(bytes: Uint8Array): void;
  end(): void;
  error(cause: unknown): void;
}

/** The reading half of a byte stream of any kind. */
export interface Input {
  /** Whether it is a socket that carries our output too, so that releasing it early resets the connection. */
  readonly resets?: boolean;
  open(events: InputEvents): void;
  pause(): void;
  resume(): void;
  /** Reports the chunks that had arrived, and were still unread, when the stream failed or was destroyed. */
  salvage?(): void;
  /** Lets go of the stream. A socket that `lingers` is left for the other side to close. */
  release(lingers: boolean): void;
}

/** What a read loop reports. */
interface ReadLoopEvents {
  /** A chunk has come. */
  heard(): void;
  /** The input ended; with a `fault` if that was inside a frame. */
  ended(fault?: ConnectionClosedError): void;
  /** The input is past a limit, or its frames cannot be found. */
  refused(error: ConnectionClosedError): void;
  failed(cause: unknown): void;
}

function asProtocolFault(thrown: unknown): ConnectionClosedError {
  if (thrown instanceof ConnectionClosedError) return thrown;
  return new ConnectionClosedError('protocol', `The input cannot be read: ${messageOf(thrown)}`, { cause: thrown });
}

/** Feeds a stream's chunks to a deframer, one at a time and in order, and reports the end after the last of them. */
export class ReadLoop {
  readonly #input: Input;
  readonly #deframer: Deframer;
  readonly #grace: number;
  readonly #events: ReadLoopEvents;
  /** Chunks that came during a pause, or from a synchronous stream while another chunk was being read. */
  readonly #backlog: Uint8Array[] = [];
  readonly #stopped = deferred();
  readonly #inputOver = deferred();
  #state: 'paused' | 'flowing' | 'stopped' = 'paused';
  #isInChunk = false;
  /** Whether the loop is to flow, as it does from the next turn on. */
  #isWanted = false;
  /** Whether it ever was. A peer that may never listen must not keep its end waiting behind input. */
  #hasStarted = false;
  #isDraining = false;
  #chunks = 0;
  #reportEnd: (() => void) | undefined;
  #loading: Promise<void> | undefined;

  constructor(input: Input, deframer: Deframer, grace: number, events: ReadLoopEvents) {
    this.#input = input;
    this.#deframer = deframer;
    this.#grace = grace;
    this.#events = events;
    input.open({
      chunk: this.#onChunk.bind(this),
      end: () => this.#onEnd(() => events.ended(this.#endDeframer())),
      error: (cause) => this.#onEnd(() => events.failed(cause)),
    });
  }

  /** Reads on in a later turn, once the deframer has loaded what it needs. */
  resume(): void {
    if (!this.#hasStarted) this.#loading = this.#deframer.load();
    this.#isWanted = this.#hasStarted = true;
    inLaterTurn(() => {
      if (this.#loading) this.#loading.then(() => this.#flow(), this.#events.failed);
      else this.#flow();
    });
  }

  pause(): void {
    if (this.#isDraining) return;
    this.#isWanted = false;
    if (this.#state !== 'flowing') return;
    this.#state = 'paused';
    this.#input.pause();
  }

  /** Discards all further input. */
  stop(): void {
    if (this.#state === 'paused') this.#discardSlowly();
    this.#state = 'stopped';
    this.#backlog.length = 0;
    this.#stopped.resolve();
  }

  /** Reads on until the input ends or goes quiet, for at most `grace`. The other side has gone, so no pause holds. */
  async drain(): Promise<void> {
    this.#isDraining = this.#hasStarted;
    if (this.#isDraining) this.resume();
    await this.#loading?.catch(this.#events.failed);
    const deadline = Date.now() + this.#grace;
    for (let seen = -1; seen !== this.#chunks && Date.now() <= deadline; ) {
      seen = this.#chunks;
      if (await within(QUIET_MS, this.#stopped.promise)) return;
      // If this thread was blocked, the timer fires before waiting input is read, so let that come first.
      await new Promise<void>(inLaterTurn);
    }
    if (this.#backlog.length > 0) await this.#stopped.promise;
  }

  /** Waits at most `grace` for the other side to end the input. */
  async waitForEnd(): Promise<void> {
    await within(this.#grace, this.#inputOver.promise);
  }

  #flow(): void {
    if (this.#state !== 'paused' || !this.#isWanted) return;
    this.#state = 'flowing';
    this.#readBacklog();
    if (this.#state === 'flowing') this.#input.resume();
  }

  #onChunk(bytes: Uint8Array): void {
    this.#chunks++;
    this.#events.heard();
    if (this.#state === 'stopped') {
      this.#discardSlowly();
    } else if (this.#state === 'paused' || this.#isInChunk) {
      this.#backlog.push(bytes);
    } else {
      this.#read(bytes);
      if (this.#backlog.length > 0 || this.#reportEnd) this.#readBacklog();
    }
  }

  /** The other side must not block on its last writes, nor an endless source keep the event loop to itself. */
  #discardSlowly(): void {
    this.#input.pause();
    inLaterTurn(() => this.#input.resume());
  }

  #onEnd(report: () => void): void {
    if (this.#hasStarted && this.#state !== 'stopped') this.#input.salvage?.();
    this.#inputOver.resolve();
    if (this.#state === 'stopped') return;
    this.#reportEnd ??= report;
    if (!this.#isInChunk) this.#readBacklog();
  }

  #read(bytes: Uint8Array): void {
    this.#isInChunk = true;
    try {
      this.#deframer.push(bytes);
    } catch (error) {
      this.stop();
      this.#events.refused(asProtocolFault(error));
    }
    this.#isInChunk = false;
  }

  #readBacklog(): void {
    while (this.#backlog.length > 0 && this.#state === 'flowing') this.#read(this.#backlog.shift() as Uint8Array);
    if (this.#reportEnd === undefined || this.#backlog.length > 0 || this.#state === 'stopped') return;
    this.stop();
    this.#reportEnd();
  }

  #endDeframer(): ConnectionClosedError | undefined {
    try {
      this.#deframer.end();
      return undefined;
    } catch (error) {
      return asProtocolFault(error);
    }
  }
}
