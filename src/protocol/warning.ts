import { type CancelSignal, isAborted } from '../util/abort.js';
import { Emitter } from '../util/emitter.js';
import { attempt, onIgnoredRejection } from '../util/promises.js';
import { messageOf } from '../util/values.js';
import { type MethodType, nameOf } from './params.js';

/** What a warning is about. */
export type WarningKind = 'noise' | 'framing' | 'parse' | 'invalid' | 'unknown-id' | 'remote-error' | 'handler';

/** Something went wrong, and the connection goes on. */
export interface Warning {
  readonly kind: WarningKind;
  readonly message: string;
  /** The error behind it; for `noise`, the whole text that was skipped. */
  readonly cause?: unknown;
}

/** Prints a problem that nothing listens for, with the stack of its cause. */
export function printProblem(message: string, cause?: unknown): void {
  // Any look at a revoked proxy throws.
  const stack = attempt(() => (cause instanceof Error ? [`\n${cause.stack}`] : [])) ?? [];
  console.error('jsonrpc-duplex:', message, ...stack);
}

/** An emitter that prints what its listeners throw, for an owner that has no warnings of its own to emit. */
export function printingEmitter(): Emitter {
  return new Emitter((error, event) => printProblem(`A listener for "${event}" threw: ${messageOf(error)}`, error));
}

/** The warning for a notification that could not be sent. */
export function notSent(method: string | MethodType, cause: unknown): Warning {
  const what = `The notification "${String(nameOf(method))}" was not sent`;
  const why = messageOf(cause);
  // A supervisor's refusal already names the notification.
  return { kind: 'invalid', message: why.startsWith(what) ? why : `${what}: ${why}`, cause };
}

/**
 * The promise to return for a notification. Most callers ignore it, and would never learn that nothing was sent.
 * So a failure is printed, unless the caller awaits it, has aborted it, or learns of it because it `isReported`.
 */
export function printIfIgnored(
  sent: Promise<void>,
  method: string | MethodType,
  options: { readonly signal?: CancelSignal | undefined } | undefined,
  isReported: (error: unknown) => boolean = () => false,
): Promise<void> {
  return onIgnoredRejection(sent, (error) => {
    const wasAborted = options?.signal && isAborted(options.signal);
    if (!wasAborted && !isReported(error)) printProblem(notSent(method, error).message);
  });
}
