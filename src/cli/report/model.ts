// What a report holds. The page's script shares these types, so nothing here may need Node.
import type { Direction } from '../trace-file.js';

/** One message, or one piece of noise. */
export interface Sighting {
  /** In ms since the start of the trace. */
  readonly at: number;
  readonly bytes: number;
  /** Its line in the trace file. */
  readonly line: number;
  text: string;
  isShortened?: true;
}

/** What a row is. The first four are calls; `stray` is an answer to no call, and `broken` an unreadable message. */
export type RowKind = 'answered' | 'error' | 'cancelled' | 'unanswered' | 'notification' | 'stray' | 'noise' | 'broken';

/** A call with its answer, or anything else that passed. */
export interface Row {
  kind: RowKind;
  readonly direction: Direction;
  /** For what has no method, a label in brackets. */
  readonly method: string;
  /** As JSON. */
  readonly id?: string;
  readonly first: Sighting;
  answer?: Sighting;
  /** An error's code and message, or why a message is unreadable. */
  problem?: string | undefined;
}

/** The figures of one method in one direction. Times are in ms, and absent where nothing was answered. */
export interface MethodSummary {
  readonly method: string;
  readonly direction: Direction;
  readonly count: number;
  readonly errors: number;
  readonly unanswered: number;
  readonly median: number | undefined;
  readonly slowest: number | undefined;
  readonly total: number | undefined;
  readonly bytes: number;
}

/** The figures of a whole trace. */
export interface Totals {
  readonly calls: number;
  readonly notifications: number;
  readonly errors: number;
  readonly unanswered: number;
  readonly bytes: number;
}

/** A trace, with its calls paired and counted. */
export interface Report {
  readonly title: string;
  /** In ms since 1970. */
  readonly start: number;
  readonly duration: number;
  readonly rows: readonly Row[];
  readonly methods: readonly MethodSummary[];
  readonly totals: Totals;
  /** What was wrong with the trace file. */
  readonly warnings: readonly string[];
}

/** How each direction is drawn. */
export const ARROWS: Record<Direction, string> = { out: '→', in: '←' };

export function isCall({ kind }: Row): boolean {
  return kind === 'answered' || kind === 'error' || kind === 'cancelled' || kind === 'unanswered';
}

/** The ms from a call to its answer. */
export function durationOf({ first, answer }: Row): number | undefined {
  return answer && Math.max(answer.at - first.at, 0);
}
