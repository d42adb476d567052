import { Emitter } from '../util/emitter.js';
import { messageOf } from '../util/values.js';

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
  let stack: string[] = [];
  try {
    if (cause instanceof Error) stack = [`\n${cause.stack}`];
  } catch {
    // Any look at a revoked proxy throws.
  }
  console.error('jsonrpc-duplex:', message, ...stack);
}

/** An emitter that prints what its listeners throw, for an owner that has no warnings of its own to emit. */
export function printingEmitter(): Emitter {
  return new Emitter((error, event) => printProblem(`A listener for "${event}" threw: ${messageOf(error)}`, error));
}
