import { abortError } from '../util/abort.js';
import { ExitCode } from './exit.js';

/** Cancels a wait, as Ctrl-C does. */
export function cancel(controller: AbortController): void {
  controller.abort(abortError('Cancelled.'));
}

/** A signal for Ctrl-C, so that the call is cancelled and the server ended in good order. A second one exits at once. */
export function interruptSignal(): AbortSignal {
  const controller = new AbortController();
  process.on('SIGINT', () => {
    // Exiting kills the child.
    if (controller.signal.aborted) process.exit(ExitCode.Interrupted);
    cancel(controller);
  });
  return controller.signal;
}
