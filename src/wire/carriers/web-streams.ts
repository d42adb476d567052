import { type Data, toBytes } from '../../util/bytes.js';
import { ignore } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import type { Input, InputEvents, Output } from './byte-stream.js';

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
    this.#pump().catch(this.#events.error);
  }

  release(): void {
    this.#reader.cancel().catch(ignore);
    this.#reader.releaseLock();
  }

  async #pump(): Promise<void> {
    while (this.#isFlowing) {
      const { done, value } = await this.#reader.read();
      if (done) return this.#events.end();
      this.#events.chunk(toBytes(value));
    }
  }
}

/** The writing half, over a web `WritableStream`. */
export class WebOutput implements Output {
  bufferedBytes = 0;
  readonly #stream: WebWritable;
  #writer!: ReturnType<WebWritable['getWriter']>;

  constructor(stream: WebWritable) {
    this.#stream = stream;
  }

  open(onLost: (cause?: unknown) => void): void {
    this.#writer = this.#stream.getWriter();
    this.#writer.closed.then(() => onLost(), onLost);
  }

  write(parts: readonly Data[], onTaken?: () => void): void {
    for (const [index, part] of parts.entries()) {
      const bytes = toBytes(part);
      const size = bytes.length;
      this.bufferedBytes += size;
      // A failure is reported through `closed`.
      this.#writer.write(bytes).then(() => {
        this.bufferedBytes -= size;
        if (index === parts.length - 1) onTaken?.();
      }, ignore);
    }
  }

  end(): Promise<void> {
    return this.#writer.close();
  }

  release(): void {
    this.#writer.abort().catch(ignore);
    this.#writer.releaseLock();
  }
}
