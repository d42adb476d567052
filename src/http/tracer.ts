import { guard, ignore, printProblem, type Trace, type TraceEntry } from '../base.js';

/** Tells the `trace` option of a message, and never throws. */
export type Tracer = (direction: TraceEntry['direction'], message: unknown, status?: string) => void;

/** Makes the tracer for the `trace` and `name` options. */
export function tracerOf(trace: Trace | undefined, name: string | undefined): Tracer {
  if (trace === undefined) return ignore;
  return (direction, message, status) => {
    const entry = { direction, time: Date.now(), message, ...(name && { name }), ...(status && { status }) };
    guard(trace, entry, (error) => printProblem('The trace function threw.', error));
  };
}
