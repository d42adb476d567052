import { untilAborted } from './abort.js';
import { deferred } from './promises.js';

const LONGEST_TIMEOUT = 2 ** 31 - 1;

/**
 * Like `setTimeout`, but `Infinity` and delays past 2³¹ mean what they say. Returns the function that stops it.
 * With `unref`, it keeps no process alive.
 */
export function startTimer(ms: number, fire: () => void, options?: { unref: boolean }): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const wait = (left: number): void => {
    const next = left > LONGEST_TIMEOUT ? () => wait(left - LONGEST_TIMEOUT) : fire;
    timer = setTimeout(next, Math.min(left, LONGEST_TIMEOUT));
    if (options?.unref) timer.unref?.();
  };
  if (ms !== Infinity) wait(ms);
  return () => clearTimeout(timer);
}

/** A timer that is this many ms late shows that our own thread was blocked. */
const STALL_MS = 4;
/** The most ms that the other side is given to make up for such a stall. */
const MOST_MAKE_UP_MS = 100;
// Looked up once, at load, since a test that fakes the timers later would not expect a second one.
const { setTimeout: setRealTimeout, clearTimeout: clearRealTimeout } = globalThis;

/**
 * Like `startTimer`, for giving up on the other side. If this thread was blocked, the response may already be waiting,
 * and timers run before input is read. So a timer that fires late waits a little more.
 */
export function startReadTimer(ms: number, fire: () => void): () => void {
  const due = Date.now() + ms;
  let stop = startTimer(ms, () => {
    const lateness = Date.now() - due;
    if (lateness < STALL_MS) return fire();
    const timer = setRealTimeout(fire, Math.min(lateness, MOST_MAKE_UP_MS));
    stop = () => clearRealTimeout(timer);
  });
  return () => stop();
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
