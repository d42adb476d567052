import { onAbort, throwIfAborted } from '../util/abort.js';
import { ByteQueue } from '../util/byte-queue.js';
import { ignore } from '../util/promises.js';

/** As much of a body as was read. */
export interface Body {
  readonly bytes: Uint8Array;
  /** There was more than the limit, and the rest was left unread. */
  readonly isTooLarge: boolean;
}

/** Reads a body until it ends, passes `limit` bytes, or the signal fires, which rejects with its reason. */
export async function readBody(
  stream: ReadableStream<Uint8Array> | null,
  limit: number,
  signal: AbortSignal,
): Promise<Body> {
  if (stream === null) return { bytes: new Uint8Array(), isTooLarge: false };
  const reader = stream.getReader();
  const cancel = (): void => void reader.cancel().catch(ignore);
  const stopWatching = onAbort(signal, cancel);
  const queue = new ByteQueue();
  let first: Uint8Array | undefined;
  try {
    while (queue.length <= limit && !signal.aborted) {
      const { done, value } = await reader.read();
      if (done) break;
      first ??= value;
      queue.push(value);
    }
  } finally {
    stopWatching();
  }
  const isTooLarge = queue.length > limit;
  if (isTooLarge || signal.aborted) cancel();
  throwIfAborted(signal);
  // Of a body that is too large, only the start is ever shown.
  return { bytes: isTooLarge && first ? first : queue.take(), isTooLarge };
}
