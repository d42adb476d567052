import { type Data, toBytes } from '../../util/bytes.js';
import { ignorable, ignore } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import type { Input, InputEvents } from './read-loop.js';
import type { Output } from './stream-wire.js';

/** As much of a web `ReadableStream` as a peer uses. */
export interface WebReadable {
  getReader(): {
    read(...args: Untyped[]): Promise<{ done: boolean; value?: Untyped }>;
    cancel(): Promise<void>;
    releaseLock(): void;
  };
}

/** As much of a web `WritableStream` as a peer uses. */
export interface WebWritable {
  getWriter(): {
    readonly closed: Promise<unknown>;
    write(chunk: Untyped): Promise<void>;
    close(): Promise<void>;
    abort(): Promise<void>;
    releaseLock(): void;
  };
}

/** The reading half, over a web `ReadableStream`. */
export class WebInput implements Input {
  readonly #stream: WebReadable;
  #reader!: ReturnType<WebReadable['getReader']>;
  #events!: InputEvents;
  #isFlowing = false;
  #isPumping = false;

  constructor(stream: WebReadable) {
    this.#stream = stream;
  }

  open(events: InputEvents): void {
    this.#events = events;
    // The lock is taken only now, so that a peer whose options are refused leaves the stream as it was.
    this.#reader = this.#stream.getReader();
  }

  pause(): void {
    this.#isFlowing = false;
  }

  resume(): void {
    this.#isFlowing = true;
    if (!this.#isPumping) this.#pump().catch(this.#events.error);
  }

  release(): void {
    this.#reader.cancel().catch(ignore);
    this.#reader.releaseLock();
  }

  async #pump(): Promise<void> {
    this.#isPumping = true;
    while (this.#isFlowing) {
      const { done, value } = await this.#reader.read();
      if (done) return this.#events.end();
      this.#events.chunk(toBytes(value));
    }
    this.#isPumping = false;
  }
}

/** The writing half, over a web `WritableStream`. */
export class WebOutput implements Output {
  readonly writesAtOnce = false;
  bufferedBytes = 0;
  #lastWrite: Promise<void> | undefined;
  readonly #stream: WebWritable;
  #writer!: ReturnType<WebWritable['getWriter']>;

  constructor(stream: WebWritable) {
    this.#stream = stream;
  }

  open(onLost: (cause?: unknown) => void): void {
    this.#writer = this.#stream.getWriter();
    this.#writer.closed.then(() => onLost(), onLost);
  }

  write(parts: readonly Data[]): void {
    for (const bytes of parts.map(toBytes)) {
      const size = bytes.length;
      this.bufferedBytes += size;
      // A failure is reported through `closed`.
      this.#lastWrite = ignorable(
        this.#writer.write(bytes).then(() => {
          this.bufferedBytes -= size;
        }),
      );
    }
  }

  flushed(): Promise<void> | undefined {
    return this.bufferedBytes > 0 ? this.#lastWrite : undefined;
  }

  end(): Promise<void> {
    return this.#writer.close();
  }

  release(): void {
    this.#writer.abort().catch(ignore);
    this.#writer.releaseLock();
  }
}
