import { untilAborted } from './abort.js';
import { deferred } from './promises.js';

const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** Like `setTimeout`, but `Infinity` and delays past 2³¹ mean what they say. Returns the function that stops it. */
export function startTimer(ms: number, fire: () => void): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const wait = (left: number): void => {
    const next = left > LONGEST_TIMEOUT ? () => wait(left - LONGEST_TIMEOUT) : fire;
    timer = setTimeout(next, Math.min(left, LONGEST_TIMEOUT));
  };
  if (ms !== Infinity) wait(ms);
  return () => clearTimeout(timer);
}

/** Waits for a promise to settle, at most `ms`. Resolves with whether it did, and leaves no timer behind. */
export function within(ms: number, promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const stop = startTimer(ms, () => resolve(false));
    const settled = (): void => {
      stop();
      resolve(true);
    };
    promise.then(settled, settled);
  });
}

/** Waits for `ms`, or rejects as soon as the signal fires. Either way it leaves no timer or listener behind. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  const { promise, resolve } = deferred();
  const stopTimer = startTimer(ms, resolve);
  await untilAborted(promise, signal).finally(stopTimer);
}
