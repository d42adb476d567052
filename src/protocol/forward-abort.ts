import { abortReason, type CancelSignal, isAborted, onAbort } from './cancellation.js';
import { ignore } from './promises.js';

/** Aborts a controller when a caller's signal fires, or now if it has. Returns the function that stops this. */
export function forwardAbort(signal: CancelSignal | undefined, controller: AbortController): () => void {
  if (!signal) return ignore;
  const forward = (): void => controller.abort(abortReason(signal));
  if (isAborted(signal)) forward();
  return onAbort(signal, forward);
}
