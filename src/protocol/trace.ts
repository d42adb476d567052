import { guard, ignore } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import { printProblem } from './warning.js';

/** One message, as it came in or went out. */
export interface TraceEntry {
  readonly direction: 'in' | 'out';
  /** In ms since 1970. */
  readonly time: number;
  /** The message or batch itself, not a copy: encode it at once if you keep it. */
  readonly message: Untyped;
  /** The connection's name, if it has one. */
  readonly name?: string;
  /** Over HTTP, the status of an answer, such as `200 OK`. */
  readonly status?: string;
}

/** Is told of every message. */
export type Trace = (entry: TraceEntry) => void;

/** Returns the `trace` option, or throws if it is no function. */
export function checkTrace(trace: Trace | undefined): Trace | undefined {
  if (trace === undefined || typeof trace === 'function') return trace;
  throw new TypeError('The trace option must be a function, such as logTrace().');
}

/** Tells the `trace` option of a message, and never throws. */
export type Tracer = (direction: TraceEntry['direction'], message: unknown, status?: string) => void;

function printThrow(error: unknown): void {
  printProblem('The trace function threw.', error);
}

/** Makes the tracer for the `trace` and `name` options. */
export function tracerOf(trace: Trace | undefined, name: string | undefined, onThrow = printThrow): Tracer {
  if (trace === undefined) return ignore;
  return (direction, message, status) => {
    const entry = {
      direction,
      time: Date.now(),
      message,
      ...(name !== undefined && { name }),
      ...(status && { status }),
    };
    guard(trace, entry, onThrow);
  };
}
