import { isMembers, type Members } from '../../util/values.js';

const FORMAT = 'jsonrpc-duplex-trace';
export const VERSION = 1;

/** The first line of every trace file. */
export const TRACE_HEADER = JSON.stringify({ format: FORMAT, version: VERSION });

/** Adds the id of its writer to a line. Several taps may append to one file at once, and this keeps their runs apart. */
export function withPid(line: string, pid: number): string {
  return line === TRACE_HEADER ? `${line.slice(0, -1)},"pid":${pid}}` : `{"pid":${pid},${line.slice(1)}`;
}

/** Whether the value of a line starts a trace. */
export function isHeader(entry: unknown): entry is Members {
  return isMembers(entry) && entry.format === FORMAT;
}

/** As the client sees it: `out` goes to the server, and `in` comes from it. */
export type Direction = 'in' | 'out';

/** When something passed, and which way. */
export interface Passage {
  readonly direction: Direction;
  readonly time: number;
}

/** The line for a message whose JSON is at hand. */
export function messageLine({ direction, time }: Passage, json: string, bytes: number): string {
  return `{"direction":"${direction}","time":${time},"bytes":${bytes},"message":${json}}`;
}

/** The line for what is no message. */
export function noiseLine({ direction, time }: Passage, text: string, problem?: string): string {
  return JSON.stringify({ direction, time, text, problem });
}

/** The line for a line of the server's stderr. */
export function stderrLine(time: number, text: string): string {
  return JSON.stringify({ direction: 'in', time, stderr: true, text });
}

/** How the server ended: with a code, or by a signal. */
export interface Exit {
  readonly code?: number;
  readonly signal?: string;
  /** Whether the client asked for the end. It does so with a signal, or by ending the server's stdin. */
  readonly requested?: boolean;
}

/** The line for the server's end. `text` says it in words, which is all that a reader that knows no `exit` shows. */
export function exitLine(time: number, exit: Exit, text: string): string {
  return JSON.stringify({ direction: 'in', time, exit, text });
}
