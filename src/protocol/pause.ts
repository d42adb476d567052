import { untilAborted } from './cancellation.js';
import { deferred } from './promises.js';
import { startTimer } from './timers.js';

/** Waits for `ms`, or rejects as soon as the signal fires. Either way it leaves no timer or listener behind. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  const { promise, resolve } = deferred();
  const stopTimer = startTimer(ms, resolve);
  await untilAborted(promise, signal).finally(stopTimer);
}
