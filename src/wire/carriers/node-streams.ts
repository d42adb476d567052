import { type Data, toBytes } from '../../util/bytes.js';
import { type Listeners, listenTo } from '../../util/listen-to.js';
import { ignore } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import type { Input, InputEvents, Output } from './byte-stream.js';
import { emitWithoutTicks, isNetSocket, unsentBytesOf } from './node-sockets.js';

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
  readonly writableEnded?: boolean;
  readonly writableFinished?: boolean;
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

export class NodeInput implements Input {
  readonly #stream: NodeReadable;
  #stopListening: () => void = ignore;
  #restorePush: () => void = ignore;
  #events!: InputEvents;
  readonly #onData = (chunk: Data): void => this.#events.chunk(toBytes(chunk));

  constructor(stream: NodeReadable) {
    this.#stream = stream;
  }

  get resets(): boolean {
    return isNetSocket(this.#stream);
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

  release(): void {
    this.#stopListening();
    this.#restorePush();
    this.#stream.destroy?.();
  }
}

export class NodeOutput implements Output {
  readonly leavesProcess: boolean;
  readonly #stream: NodeWritable;
  #stopListening: () => void = ignore;
  #onLost: (cause?: unknown) => void = ignore;

  constructor(stream: NodeWritable, { leavesProcess = isNetSocket(stream) } = {}) {
    this.leavesProcess = leavesProcess;
    this.#stream = stream;
  }

  get bufferedBytes(): number {
    return this.#stream.writableLength ?? 0;
  }

  get isFlushed(): boolean {
    const stream = this.#stream;
    return this.leavesProcess && stream.writableLength === 0 && !stream.errored && !stream.destroyed;
  }

  get unsentBytes(): number | undefined {
    return unsentBytesOf(this.#stream);
  }

  open(onLost: (cause?: unknown) => void): void {
    this.#onLost = onLost;
    // We join bursts ourselves, and TCP would hold the rest of one until its first message is acknowledged.
    this.#stream.setNoDelay?.(true);
    this.#stopListening = listen(this.#stream, { error: onLost, close: () => onLost() });
  }

  write(parts: readonly Data[], onTaken?: () => void): void {
    const stream = this.#stream;
    if (stream.destroyed || stream.writableEnded || stream.errored) {
      this.#onLost(stream.errored ?? undefined);
      return;
    }
    const done = onTaken && ((error?: Error | null): void => (error ? this.#onLost(error) : onTaken()));
    if (parts.length === 1) {
      stream.write(parts[0], done);
      return;
    }
    stream.cork?.();
    for (const [index, part] of parts.entries()) stream.write(part, index === parts.length - 1 ? done : undefined);
    stream.uncork?.();
  }

  end(): Promise<void> {
    return new Promise((resolve) => this.#stream.end(() => resolve()));
  }

  release(): void {
    this.#stopListening();
    // One that has finished closes by itself. A PassThrough or a compressor may still hold what its reader is due.
    if (!this.#stream.writableFinished) this.#stream.destroy?.();
  }
}
