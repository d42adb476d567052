import { ignore, joinBytes, onAbort, throwIfAborted } from '../base.js';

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
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    while (size <= limit && !signal.aborted) {
      const { done, value } = await reader.read();
      if (done) break;
      chunks.push(value);
      size += value.length;
    }
  } finally {
    stopWatching();
  }
  const isTooLarge = size > limit;
  if (isTooLarge || signal.aborted) cancel();
  throwIfAborted(signal);
  const isFirstEnough = isTooLarge || chunks.length === 1;
  return { bytes: isFirstEnough ? (chunks[0] as Uint8Array) : joinBytes(chunks, size), isTooLarge };
}
