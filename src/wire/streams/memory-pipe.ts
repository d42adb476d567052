import { type Data, toBytes } from '../../util/bytes.js';
import { ignore, Wakeup } from '../../util/promises.js';
import { inLaterTurn } from '../../util/turns.js';
import type { Input, InputEvents } from './read-loop.js';
import type { Output } from './stream-wire.js';

/** A pipe takes this much whether or not anyone reads, as a real one does. */
const CAPACITY_BYTES = 32 * 1024;

/** The two ends of a pipe. */
export interface Pipe {
  readonly input: Input;
  readonly output: Output;
}

/** A one-way pipe in memory. It delivers in a later turn, as a real one does, so that a busy pair starves no timer. */
export function memoryPipe(): Pipe {
  const queue: Uint8Array[] = [];
  const emptied = new Wakeup();
  let queuedBytes = 0;
  let reader: InputEvents | undefined;
  let onLost: () => void = ignore;
  let isFlowing = false;
  let isEnded = false;

  function deliver(): void {
    if (!isFlowing) return;
    queuedBytes = 0;
    const wasEnded = isEnded;
    for (const chunk of queue.splice(0)) reader?.chunk(chunk);
    if (wasEnded) reader?.end();
    emptied.wake();
  }

  function end(): void {
    isEnded = true;
    inLaterTurn(deliver);
  }

  function flushed(): Promise<void> {
    return queuedBytes > CAPACITY_BYTES ? emptied.wait() : new Promise(inLaterTurn);
  }

  const input: Input = {
    open(events) {
      reader = events;
    },
    pause() {
      isFlowing = false;
    },
    resume() {
      isFlowing = true;
      inLaterTurn(deliver);
    },
    release() {
      reader = undefined;
      inLaterTurn(onLost);
    },
  };

  const output: Output = {
    writesAtOnce: false,
    get bufferedBytes() {
      return queuedBytes > CAPACITY_BYTES ? queuedBytes : 0;
    },
    open(listener) {
      onLost = () => listener();
    },
    write(parts: readonly Data[]) {
      for (const bytes of parts.map(toBytes)) {
        queue.push(bytes);
        queuedBytes += bytes.length;
      }
      inLaterTurn(deliver);
    },
    flushed,
    async end() {
      end();
      await flushed();
      // The waits for earlier, smaller writes must resolve first, and they take a turn.
      await new Promise<void>(inLaterTurn);
    },
    release: end,
  };

  return { input, output };
}
