import { guard, ignore } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import { NAMING_KEYS } from './envelope.js';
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

/** Options of `logTrace`. */
export interface LogTraceOptions {
  /** Shortens long strings and lists: `true`, or the number of characters and items to keep. */
  trim?: boolean | number;
  /** Takes each line, without a line end. Default: print it to stderr. */
  write?: (line: string) => void;
}

const DEFAULT_TRIM = 30;
/** A message with more objects than this may have exponentially many ways to a few shared ones. */
const MOST_OBJECTS = 2 ** 16;

function printable(value: unknown, keep: number): unknown {
  if (typeof value === 'bigint') return `${value}n`;
  if (ArrayBuffer.isView(value)) return `<${value.byteLength} bytes>`;
  if (value instanceof Error) return { ...value, name: value.name, message: value.message };
  if (value instanceof Map || value instanceof Set) return printable([...value], keep);
  if (typeof value === 'string' && value.length > keep) return `${value.slice(0, keep)}…`;
  if (!Array.isArray(value) || value.length <= keep) return value;
  // Boxed, so that the count is not shortened in its turn.
  return [...value.slice(0, keep), Object(`…${value.length - keep} more`)];
}

/** With `seen`, each object is printed only the first time that it is met. */
function printed(message: unknown, keep: number, seen?: Set<unknown>): string {
  const envelopes = new Set<unknown>(Array.isArray(message) ? message : [message]);
  let objects = 0;
  try {
    return JSON.stringify(message, function (this: Untyped, key: string, value: unknown): unknown {
      if (seen?.has(value)) return '<repeated>';
      if (typeof value === 'object' && value !== null) {
        if (seen) seen.add(value);
        else if (++objects > MOST_OBJECTS) throw new RangeError('There are too many objects to repeat any.');
      }
      const identifies = envelopes.has(this) && NAMING_KEYS.includes(key);
      // A Buffer has already been through its toJSON by now.
      return printable(this[key] instanceof Uint8Array ? this[key] : value, identifies ? Infinity : keep);
    });
  } catch (error) {
    // Some codecs carry cycles and shared objects.
    if (seen) throw error;
    return printed(message, keep, new Set());
  }
}

/** Makes a `trace` that prints `--> …` for what goes out and `<-- …` for what comes in. */
export function logTrace({ trim = false, write = (line) => console.error(line) }: LogTraceOptions = {}): Trace {
  const keep = trim === true ? DEFAULT_TRIM : trim || Infinity;
  return ({ direction, message, name, status }) => {
    const text = printed(message, keep);
    const parts = [name && `[${name}]`, direction === 'out' ? '-->' : '<--', text, status && `(${status})`];
    return write(parts.filter(Boolean).join(' '));
  };
}
