import type { WaitOptions } from '../protocol/client.js';
import { TimeoutError } from '../protocol/errors.js';
import { abortReason, onAbort } from '../util/abort.js';
import { checkAmount } from '../util/options.js';
import { guard } from '../util/promises.js';
import { startTimer } from '../util/timers.js';
import type { Connection } from './connection.js';
import type { PendingCall } from './pending-calls.js';
import type { ProgressPlan } from './progress-listeners.js';

/**
 * Gives up on a call, and tells the other side, when its signal fires or its time runs out. Progress starts the time
 * again. Returns the function that stops watching.
 */
export function watchCall(
  { settings, events, pending, outgoing }: Connection,
  call: PendingCall,
  options: WaitOptions,
  plan: ProgressPlan | undefined,
): () => void {
  const { signal } = options;
  const timeout = checkAmount('timeout', options.timeout ?? settings.timeout);
  const giveUp = (makeError: () => unknown): void => {
    const { cancel } = settings.dialect;
    pending.giveUp(call, makeError);
    if (cancel) void outgoing.notify(cancel.method, { [cancel.idKey]: call.id });
  };
  const expire = (): void => giveUp(() => new TimeoutError(call.method, timeout, settings.name));

  const stopListening = signal && onAbort(signal, () => giveUp(() => abortReason(signal)));
  let stopTimer = startTimer(timeout, expire);
  const progressStops = plan?.listeners.map(([token, listener]) =>
    outgoing.progress.listen(token, (value) => {
      stopTimer();
      stopTimer = startTimer(timeout, expire);
      guard(listener, value, (error) => events.threw(`The progress listener of "${call.method}"`, error));
    }),
  );
  return () => {
    stopTimer();
    stopListening?.();
    if (progressStops) for (const stop of progressStops) stop();
  };
}
