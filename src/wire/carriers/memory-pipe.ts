import { type Data, toBytes } from '../../util/bytes.js';
import { ignore } from '../../util/promises.js';
import { inLaterTurn } from '../../util/turns.js';
import type { Input, InputEvents, Output } from './byte-stream.js';

/** A one-way pipe in memory. It delivers in a later turn, as a real one does, so that a busy pair starves no timer. */
export function memoryPipe(): { input: Input; output: Output } {
  const queue: Uint8Array[] = [];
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
  }

  function end(): void {
    isEnded = true;
    inLaterTurn(deliver);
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
    get bufferedBytes() {
      return queuedBytes;
    },
    open(listener) {
      onLost = () => listener();
    },
    write(parts: readonly Data[], onTaken) {
      for (const bytes of parts.map(toBytes)) {
        queue.push(bytes);
        queuedBytes += bytes.length;
      }
      inLaterTurn(() => {
        deliver();
        onTaken?.();
      });
    },
    end() {
      end();
      // Behind the turns in which earlier writes are taken.
      return new Promise(inLaterTurn);
    },
    release: end,
  };

  return { input, output };
}
