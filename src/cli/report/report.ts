import { closeSync, constants, writeFileSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { ignore } from '../../util/promises.js';
import { ExitCode, fileError, UsageError } from '../io/exit.js';
import { createPrivateFile } from '../io/files.js';
import { printNote, printWarning } from '../io/terminal.js';
import { readRuns } from '../trace/read-trace.js';
import {
  type Badge,
  badgesOf,
  counted,
  durationOf,
  endOf,
  type MethodSummary,
  type Report,
  type Row,
  type Totals,
} from './model.js';
import { Pairing } from './pairing.js';
import { renderFaults, renderTable } from './print.js';

const MOST_WARNINGS = 10;
/** The exit code of a check that has failed. */
const FAULTS_FOUND = 1;

/** The flags of `report`. */
interface ReportFlags {
  readonly html?: string;
  readonly check?: boolean;
}

function sum<Item>(items: readonly Item[], amount: (item: Item) => number | boolean): number {
  return items.reduce((total, item) => total + Number(amount(item)), 0);
}

/** The figures of some rows. */
function totalsOf(rows: readonly Row[]): Totals {
  const badged = (badge: Badge): number => sum(rows, (row) => badgesOf(row).includes(badge));
  return {
    calls: sum(rows, ({ kind }) => kind === 'call'),
    notifications: sum(rows, ({ kind }) => kind === 'notification'),
    error: badged('error'),
    unanswered: badged('unanswered'),
    fault: badged('fault'),
    cancelled: badged('cancelled'),
    bytes: sum(rows, ({ first, answer }) => first.bytes + (answer?.bytes ?? 0)),
  };
}

function medianOf(sorted: readonly number[]): number | undefined {
  const middle = sorted.slice(Math.ceil(sorted.length / 2) - 1, Math.floor(sorted.length / 2) + 1);
  return sorted.length === 0 ? undefined : sum(middle, (time) => time) / middle.length;
}

/** The figures of each method, with those that took the most time in all first. */
function summariseMethods(rows: readonly Row[]): MethodSummary[] {
  const groups = new Map<string, Row[]>();
  for (const row of rows) {
    const key = `${row.direction} ${row.method}`;
    if (!groups.get(key)?.push(row)) groups.set(key, [row]);
  }
  const summaries = Array.from(groups.values(), (group) => {
    const { method, direction } = group[0] as Row;
    const times = group.flatMap((row) => durationOf(row) ?? []).sort((a, b) => a - b);
    const [median, slowest] = [medianOf(times), times.at(-1)];
    const total = times.length > 0 ? sum(times, (time) => time) : undefined;
    return { ...totalsOf(group), method, direction, count: group.length, median, slowest, total };
  });
  const weight = ({ total, unanswered }: MethodSummary): number => total ?? (unanswered > 0 ? 0 : -1);
  return summaries.sort((a, b) => weight(b) - weight(a) || b.count - a.count);
}

async function analyse(path: string, keepsText: boolean): Promise<Report> {
  const problems: string[] = [];
  const traces = await readRuns(
    path,
    (problem) => problems.push(problem),
    (isWhole, trace) => new Pairing({ isWhole, trace, keepsText }),
  );

  const rows = traces.flatMap((trace) => trace.finish()).sort((a, b) => a.first.time - b.first.time);
  const start = rows[0]?.first.time ?? 0;
  const duration = rows.reduce((last, row) => Math.max(last, endOf(row)), start) - start;
  const shown = problems.slice(0, MOST_WARNINGS);
  if (problems.length > shown.length) shown.push(`Skipped ${counted(problems.length - shown.length, 'more line')}.`);
  for (const problem of shown) printWarning(problem);
  // The page may be passed on, so it does not say where the trace was kept.
  const title = path === '-' ? 'stdin' : basename(path);
  const warnings = path === '-' ? shown : shown.map((problem) => problem.replace(path, () => title));
  const totals = totalsOf(rows.filter(({ kind }) => kind !== 'log'));
  const methods = summariseMethods(rows);
  return { title, start, duration, traces: traces.length, rows, methods, totals, warnings, skipped: problems.length };
}

async function refuseToOverwrite(trace: string, html: string): Promise<void> {
  const [source, target] = await Promise.all([trace, html].map((path) => stat(path, { bigint: true }).catch(ignore)));
  if (source?.isFile() && source.ino === target?.ino && source.dev === target.dev) {
    throw new UsageError(`--html ${html} would overwrite the trace itself. Name another file.`);
  }
}

async function writePage(path: string, analysed: Report): Promise<void> {
  const { renderPage } = await import('./html.js');
  const page = renderPage(analysed);
  try {
    const file = createPrivateFile(path, constants.O_TRUNC);
    writeFileSync(file, page);
    closeSync(file);
  } catch (cause) {
    throw fileError('write', path, cause);
  }
  printNote(`Wrote ${path}`, 'dim');
}

/** Prints the table of a trace, or with `check` its faults, and with `html` writes its timeline too. */
export async function report(path: string, { html, check }: ReportFlags): Promise<number> {
  if (html !== undefined) await refuseToOverwrite(path, html);
  const analysed = await analyse(path, html !== undefined);
  process.stdout.write(check ? renderFaults(analysed) : renderTable(analysed));
  if (html !== undefined) await writePage(html, analysed);
  const isSound = analysed.skipped === 0 && !analysed.rows.some(({ faults }) => faults);
  return check && !isSound ? FAULTS_FOUND : ExitCode.Success;
}
