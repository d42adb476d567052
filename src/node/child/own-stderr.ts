import type { Data } from '../../util/bytes.js';
import { ignore } from '../../util/promises.js';

/** Once this much waits for a reader of our stderr, there is none, and more would only fill the memory. */
const MOST_UNREAD_BYTES = 64 * 2 ** 20;

/** The callback of a write. */
export type Written = (error?: Error | null) => void;

/** Passes on what others print. Our stderr may be a pipe that has closed, which is no reason to crash. */
export function writeToStderr(chunk: Data, encoding?: BufferEncoding, done: Written = ignore): void {
  const { stderr } = process;
  if (stderr.writableLength > MOST_UNREAD_BYTES) {
    process.nextTick(done);
    return;
  }
  stderr.write(chunk, encoding, (error) => {
    if (error && stderr.listenerCount('error') === 0) stderr.once('error', ignore);
    done(error);
  });
}
