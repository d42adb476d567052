import { type Data, toBytes } from '../../util/bytes.js';
import { type Listeners, listenTo } from '../../util/emitter.js';
import { divertFailedWrites, emitWithoutTicks, unsentBytesOf } from '../../util/node-internals.js';
import { deferred, ignore } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import type { Untyped } from '../../util/values.js';
import type { Input, InputEvents } from './read-loop.js';
import type { Output } from './stream-wire.js';

/** How long a closed socket is kept for a slow reader, in ms. The `ws` package waits as long for its own. */
const LINGER_MS = 30_000;

type Listener = (...args: Untyped[]) => void;

interface NodeStream {
  on(event: string, listener: Listener): unknown;
  removeListener(event: string, listener: Listener): unknown;
  destroy?(): unknown;
  readonly destroyed?: boolean;
  readonly errored?: unknown;
}

/** As much of a Node `Readable` as a peer uses. */
export interface NodeReadable extends NodeStream {
  pause(): unknown;
  resume(): unknown;
  read?(): Untyped;
  unref?(): unknown;
  readonly readableLength?: number;
  readonly readableObjectMode?: boolean;
  readonly readableEnded?: boolean;
}

/** As much of a Node `Writable` as a peer uses. */
export interface NodeWritable extends NodeStream {
  write(chunk: Untyped, callback?: (error?: Error | null) => void): unknown;
  end(callback?: () => void): unknown;
  setNoDelay?(isOn: boolean): unknown;
  cork?(): void;
  uncork?(): void;
  readonly writableLength?: number;
  readonly writable?: boolean;
  readonly writableFinished?: boolean;
}

/** Whether a stream is a `net.Socket`, as a pipe to another process is too. */
function isNetSocket(stream: object): boolean {
  return 'resetAndDestroy' in stream;
}

/** Listens to a stream, and returns the function that stops that. */
function listen(stream: NodeStream, listeners: Listeners): () => void {
  const stop = listenTo(stream, ['on', 'removeListener'], listeners);
  return () => {
    stop();
    // A write that is under way may still fail, and an error that nothing listens for would crash the process.
    stream.removeListener('error', ignore);
    stream.on('error', ignore);
  };
}

/** The reading half, over a Node `Readable`. */
export class NodeInput implements Input {
  readonly resets: boolean;
  readonly #stream: NodeReadable;
  /** Such a stream is drained at the end rather than destroyed, since a broken pipe can kill its writer. */
  readonly #isBorrowed: boolean;
  #stopListening: () => void = ignore;
  #restorePush: () => void = ignore;
  #events!: InputEvents;
  readonly #onData = (chunk: Data): void => this.#events.chunk(toBytes(chunk));

  constructor(stream: NodeReadable, { isDuplex = false, isBorrowed = false } = {}) {
    this.#isBorrowed = isBorrowed;
    this.resets = isDuplex && isNetSocket(stream);
    this.#stream = stream;
  }

  open(events: InputEvents): void {
    this.#events = events;
    this.#stream.pause();
    this.#restorePush = emitWithoutTicks(this.#stream);
    const data = this.#onData;
    this.#stopListening = listen(this.#stream, { data, end: events.end, close: events.end, error: events.error });
  }

  pause(): void {
    this.#stream.pause();
  }

  resume(): void {
    const stream = this.#stream;
    // A stream that was over before we got it emits nothing more.
    if (stream.errored) this.#events.error(stream.errored);
    else if (stream.destroyed || stream.readableEnded) this.#events.end();
    else stream.resume();
  }

  salvage(): void {
    const stream = this.#stream;
    let left = stream.readableLength ?? 0;
    if (left === 0) return;
    // Whether `read` also emits what it returns depends on how far the stream's end has come.
    stream.pause();
    stream.removeListener('data', this.#onData);
    while (left > 0) {
      const chunk: Data | null | undefined = stream.read?.();
      if (chunk === null || chunk === undefined) break;
      left -= stream.readableObjectMode ? 1 : chunk.length;
      this.#onData(chunk);
    }
    stream.on('data', this.#onData);
  }

  release(lingers: boolean): void {
    const stream = this.#stream;
    this.#stopListening();
    this.#restorePush();
    if (lingers && !stream.readableEnded && !stream.destroyed) {
      const stopTimer = startTimer(LINGER_MS, () => stream.destroy?.(), { unref: true });
      stream.on('close', stopTimer);
      stream.unref?.();
    } else if (!this.#isBorrowed) {
      stream.destroy?.();
      return;
    }
    stream.resume();
  }
}

/** The writing half, over a Node `Writable`. */
export class NodeOutput implements Output {
  /** Whether the system took the last write as it was made. On Windows, a pipe to a child never does. */
  writesAtOnce = false;
  readonly #stream: NodeWritable;
  /** Its bytes go to the system, as a socket's or stdout's do, so a write never runs the other side's code. */
  readonly #leavesProcess: boolean;
  #stopListening: () => void = ignore;
  #lastWrite: Promise<void> | undefined;
  #restoreWrites: () => void = ignore;
  #onLost: (cause?: unknown) => void = ignore;

  constructor(stream: NodeWritable, { leavesProcess = isNetSocket(stream) } = {}) {
    this.#leavesProcess = leavesProcess;
    this.#stream = stream;
  }

  get bufferedBytes(): number {
    return this.#stream.writableLength ?? 0;
  }

  get unsentBytes(): number | undefined {
    return unsentBytesOf(this.#stream);
  }

  open(onLost: (cause?: unknown) => void): void {
    this.#onLost = onLost;
    // We join bursts ourselves, and TCP would hold the rest of one until its first message is acknowledged.
    this.#stream.setNoDelay?.(true);
    this.#restoreWrites = divertFailedWrites(this.#stream, onLost);
    this.#stopListening = listen(this.#stream, { error: onLost, close: () => onLost() });
  }

  write(parts: readonly Data[]): void {
    const stream = this.#stream;
    if (!this.#isWritable()) return;
    if (parts.length > 1) stream.cork?.();
    for (let at = 0; at < parts.length - 1; at++) stream.write(parts[at]);
    // A callback costs a tick, so there is none while the system takes each write at once.
    this.#lastWrite = undefined;
    stream.write(parts[parts.length - 1], this.writesAtOnce ? undefined : this.#watchWrite());
    if (parts.length > 1) stream.uncork?.();
    this.writesAtOnce = this.#leavesProcess && stream.writableLength === 0;
  }

  flushed(): Promise<void> | undefined {
    if (!this.#isWritable()) return new Promise(ignore);
    if (this.#stream.writableLength === 0) return undefined;
    if (this.#lastWrite === undefined) this.#stream.write('', this.#watchWrite());
    return this.#lastWrite;
  }

  end(): Promise<void> {
    return new Promise((resolve) => this.#stream.end(() => resolve()));
  }

  release(): void {
    this.#stopListening();
    this.#restoreWrites();
    // One that has finished closes by itself. A PassThrough or a compressor may still hold what its reader is due.
    if (!this.#stream.writableFinished) this.#stream.destroy?.();
  }

  /** The callback for a write, which becomes the last one. */
  #watchWrite(): (error?: Error | null) => void {
    const { promise, resolve } = deferred();
    this.#lastWrite = promise;
    return (error) => {
      if (this.#lastWrite === promise) this.#lastWrite = undefined;
      if (error) this.#onLost(error);
      else resolve();
    };
  }

  /** Reports a stream that cannot be written to any more, since its events may have passed, or come too late. */
  #isWritable(): boolean {
    if (this.#stream.writable !== false) return true;
    this.#onLost(this.#stream.errored ?? undefined);
    return false;
  }
}
