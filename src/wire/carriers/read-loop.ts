import { ConnectionClosedError } from '../../protocol/errors.js';
import { deferred } from '../../util/promises.js';
import { messageOf } from '../../util/text.js';
import { within } from '../../util/timers.js';
import { inLaterTurn } from '../../util/turns.js';
import type { Input } from './byte-stream.js';
import type { LinkHost } from './link.js';

/** How long the input must be silent, in ms, before we take it that nothing more is on its way. */
const QUIET_MS = 50;

/** How a read loop ends. */
interface ReadLoopEvents {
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

/** Feeds a stream's chunks to a frame reader, one at a time and in order. */
export class ReadLoop {
  /** How many chunks have come. */
  chunks = 0;
  /** Is told of each chunk. */
  onInput: (() => void) | undefined;
  readonly #input: Input;
  readonly #host: LinkHost;
  readonly #events: ReadLoopEvents;
  /** Chunks that came before the start, or from a synchronous stream while another chunk was being read. */
  readonly #backlog: Uint8Array[] = [];
  readonly #stopped = deferred();
  readonly #inputOver = deferred();
  #state: 'waiting' | 'idle' | 'reading' | 'stopped' = 'waiting';
  #isWanted = false;
  #reportEnd: (() => void) | undefined;
  #loading: Promise<void> | undefined;

  constructor(input: Input, host: LinkHost, events: ReadLoopEvents) {
    this.#input = input;
    this.#host = host;
    this.#events = events;
    input.open({
      chunk: this.#onChunk.bind(this),
      end: () => this.#onEnd(() => events.ended(this.#endReader())),
      error: (cause) => this.#onEnd(() => events.failed(cause)),
    });
  }

  /** Starts reading in a later turn, and not before `ready` resolves. */
  start(ready: Promise<void> | undefined): void {
    this.#isWanted = true;
    inLaterTurn(() => {
      if (ready) this.#loading = ready.then(() => this.#resume(), this.#events.failed);
      else this.#resume();
    });
  }

  pause(): void {
    this.#isWanted = false;
    if (this.#state !== 'idle') return;
    this.#state = 'waiting';
    this.#input.pause();
  }

  stop(): void {
    if (this.#state === 'waiting') this.#discardSlowly();
    this.#state = 'stopped';
    this.#backlog.length = 0;
    this.#stopped.resolve();
  }

  /** Reads on until the input ends or goes quiet, for at most `grace`. */
  async drain(): Promise<void> {
    await this.#loading;
    await this.#untilQuietOr(this.#stopped.promise);
    if (this.#backlog.length > 0) await this.#stopped.promise;
  }

  /** Once stopped, discards the input for as long as `drain` would read it. */
  linger(): Promise<void> {
    return this.#untilQuietOr(this.#inputOver.promise);
  }

  async #untilQuietOr(over: Promise<void>): Promise<void> {
    const deadline = Date.now() + this.#host.settings.grace;
    for (let seen = -1; seen !== this.chunks && Date.now() <= deadline; ) {
      seen = this.chunks;
      if (await within(QUIET_MS, over)) return;
      // After a long stall the timer fires before waiting input is read, so let that come first.
      await new Promise<void>(inLaterTurn);
    }
  }

  #resume(): void {
    if (this.#state !== 'waiting' || !this.#isWanted) return;
    this.#state = 'idle';
    this.#readBacklog();
    if (this.#state === 'idle') this.#input.resume();
  }

  #onChunk(bytes: Uint8Array): void {
    this.chunks++;
    this.onInput?.();
    if (this.#state === 'idle') {
      this.#read(bytes);
      if (this.#backlog.length > 0 || this.#reportEnd) this.#readBacklog();
    } else if (this.#state === 'stopped') {
      this.#discardSlowly();
    } else {
      this.#backlog.push(bytes);
    }
  }

  /** The other side must not block on its last writes, nor an endless source keep the event loop to itself. */
  #discardSlowly(): void {
    this.#input.pause();
    inLaterTurn(() => this.#input.resume());
  }

  #onEnd(report: () => void): void {
    // A peer that may never listen must not keep its end waiting behind input.
    if (this.#isWanted && this.#state !== 'stopped') this.#input.salvage?.();
    this.#inputOver.resolve();
    if (this.#state === 'stopped') return;
    this.#reportEnd ??= report;
    if (this.#state !== 'reading' && this.#backlog.length === 0) this.#readBacklog();
  }

  #read(bytes: Uint8Array): void {
    this.#state = 'reading';
    try {
      this.#host.reader.push(bytes);
    } catch (error) {
      this.stop();
      this.#events.refused(asProtocolFault(error));
    }
    if (this.#state === 'reading') this.#state = 'idle';
  }

  #readBacklog(): void {
    while (this.#backlog.length > 0) this.#read(this.#backlog.shift() as Uint8Array);
    if (this.#reportEnd === undefined || this.#state === 'stopped') return;
    this.stop();
    this.#reportEnd();
  }

  #endReader(): ConnectionClosedError | undefined {
    try {
      this.#host.reader.end();
      return undefined;
    } catch (error) {
      return asProtocolFault(error);
    }
  }
}
