import { onAbort, throwIfAborted } from '../util/abort.js';
import { ByteQueue } from '../util/byte-queue.js';
import { ignore } from '../util/promises.js';

/** As much of a body as was read. */
export interface Body {
  readonly bytes: Uint8Array;
  /** There was more than the limit. The rest was left unread, and `bytes` is only the first chunk, to be quoted. */
  readonly isTooLarge: boolean;
}

/** Gathers the chunks of a body, up to a limit in bytes. */
export class BodyBuffer {
  readonly #limit: number;
  readonly #queue = new ByteQueue();
  #first: Uint8Array | undefined;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Returns whether the body is still within the limit. */
  push(chunk: Uint8Array): boolean {
    this.#first ??= chunk;
    this.#queue.push(chunk);
    return this.#queue.length <= this.#limit;
  }

  take(): Body {
    const isTooLarge = this.#queue.length > this.#limit;
    return { bytes: isTooLarge && this.#first ? this.#first : this.#queue.take(), isTooLarge };
  }
}

/** Reads a body until it ends, passes `limit` bytes, or the signal fires, which rejects with its reason. */
export async function readBody(
  stream: ReadableStream<Uint8Array> | null,
  limit: number,
  signal: AbortSignal,
  onChunk: (chunk: Uint8Array) => void = ignore,
): Promise<Body> {
  const buffer = new BodyBuffer(limit);
  if (stream === null) return buffer.take();
  const reader = stream.getReader();
  const cancel = (): void => void reader.cancel().catch(ignore);
  const stopWatching = onAbort(signal, cancel);
  try {
    while (!signal.aborted) {
      const { done, value } = await reader.read();
      if (done || !buffer.push(value)) break;
      onChunk(value);
    }
  } finally {
    stopWatching();
    cancel();
  }
  throwIfAborted(signal);
  return buffer.take();
}
