// What a report holds. The page's script shares this file, so nothing here may need Node.
import type { Direction } from '../trace/format.js';

/** A message or a piece of text, as it passed. */
export interface Content {
  /** In ms since 1970. */
  readonly time: number;
  readonly bytes: number;
  /** Its line in the trace file. */
  readonly line: number;
  /** Empty, unless the report is for the page. */
  text: string;
  isShortened?: true;
}

/** Something that breaks the protocol. */
export interface Fault {
  readonly name: string;
  readonly cause: string;
  /** The line in the trace file that shows it. */
  readonly line: number;
}

/**
 * What a row is. `stray` is an answer that no call waits for, `noise` is text between the messages, and `log` is text
 * that went its own way, such as stderr.
 */
export type RowKind = 'call' | 'notification' | 'stray' | 'unreadable' | 'noise' | 'log' | 'exit';

/** A call with its answer, or anything else that passed. */
export interface Row {
  readonly kind: RowKind;
  readonly direction: Direction;
  /** For what has no method, a label in brackets. */
  readonly method: string;
  /** As JSON. */
  readonly id?: string;
  /** A few words of its params, or the start of its text. */
  readonly hint: string;
  /** Which of the joined traces it belongs to, from 1. */
  readonly trace: number;
  readonly first: Content;
  answer?: Content;
  /** The time at which the caller cancelled. */
  cancelledAt?: number;
  /** Its answer says only that it was cancelled, which is no error. */
  endedAsCancelled?: true;
  /** It was cancelled under a dialect that does not answer such a call. */
  needsNoAnswer?: true;
  /** For a call with no answer, the time at which its trace ends. */
  waitedUntil?: number;
  /** An error's code and message, why a message is unreadable, or how the server failed. */
  error?: string | undefined;
  faults?: Fault[];
  /** For an exit, the last lines of the server's log. */
  logTail?: string;
}

/** What stands out about a row. Every count of trouble is a count of these, so that they all agree. */
export type Badge = 'error' | 'unanswered' | 'fault' | 'cancelled';

/** The figures of some rows. */
export interface Totals extends Readonly<Record<Badge, number>> {
  readonly calls: number;
  readonly notifications: number;
  readonly bytes: number;
}

/** The figures of one method in one direction. Times are in ms, and absent where no call has ended. */
export interface MethodSummary extends Totals {
  readonly method: string;
  readonly direction: Direction;
  readonly count: number;
  readonly median: number | undefined;
  readonly slowest: number | undefined;
  readonly total: number | undefined;
}

/** A trace, with its calls paired and counted. */
export interface Report {
  readonly title: string;
  /** In ms since 1970. */
  readonly start: number;
  readonly duration: number;
  /** How many traces were joined. */
  readonly traces: number;
  readonly rows: readonly Row[];
  readonly methods: readonly MethodSummary[];
  readonly totals: Totals;
  /** What was wrong with the trace file. */
  readonly warnings: readonly string[];
  /** How many of its lines could not be read. `warnings` has only the first few. */
  readonly skipped: number;
}

/** How each direction is drawn. */
export const ARROWS: Record<Direction, string> = { out: '→', in: '←' };

const rounded = (value: number): string => value.toFixed(Math.abs(value) < 9.95 ? 1 : 0);

/** A count, with its thousands set apart. */
export function showCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** A count with its noun: `1 call`, `2 calls`. */
export function counted(count: number, noun: string): string {
  return `${showCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** A span of time, in the unit that suits it. */
export function showDuration(ms: number): string {
  if (ms < 999.5) return `${rounded(ms)} ms`;
  if (ms < 120_000) return `${rounded(ms / 1000)} s`;
  return ms < 7_200_000 ? `${rounded(ms / 60_000)} min` : `${rounded(ms / 3_600_000)} h`;
}

/** A size, in the unit that suits it. */
export function showBytes(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 999_500 ? `${rounded(bytes / 1e3)} kB` : `${rounded(bytes / 1e6)} MB`;
}

/** The badges of a row, the graver first: one for what went wrong, and one if it ended by its cancellation. */
export function badgesOf(row: Row): Badge[] {
  const isUnanswered = row.kind === 'call' && !row.answer;
  const badges: Badge[] = [];
  if (row.error !== undefined) badges.push('error');
  else if (isUnanswered && !row.needsNoAnswer) badges.push('unanswered');
  else if (row.faults) badges.push('fault');
  if (row.endedAsCancelled || (isUnanswered && row.cancelledAt !== undefined)) badges.push('cancelled');
  return badges;
}

/** The ms that a caller waited: for the answer, or if none came, until it cancelled. */
export function durationOf({ first, answer, cancelledAt }: Row): number | undefined {
  const end = answer?.time ?? cancelledAt;
  return end === undefined ? undefined : Math.max(end - first.time, 0);
}

/** The time at which a row ends, as far as the trace shows. */
export function endOf(row: Row): number {
  return row.answer?.time ?? row.cancelledAt ?? row.waitedUntil ?? row.first.time;
}

/** What came of a call that was cancelled or never answered, in words. */
export function describeWait(row: Row): string | undefined {
  const { first, answer, cancelledAt, waitedUntil } = row;
  const after = (time: number): string => showDuration(Math.max(time - first.time, 0));
  if (cancelledAt === undefined) return waitedUntil === undefined ? undefined : `no answer in ${after(waitedUntil)}`;
  const cancelled = `cancelled after ${after(cancelledAt)}`;
  if (!answer) return row.needsNoAnswer ? cancelled : `${cancelled}, never answered`;
  return row.endedAsCancelled || row.error ? cancelled : `${cancelled}, answered anyway`;
}

/** Whether a row is the end of a server that has failed. */
export function isCrash({ kind, error }: Row): boolean {
  return kind === 'exit' && error !== undefined;
}
