import { stat, writeFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { ignore } from '../../base.js';
import { ExitCode, fileError, UsageError } from '../exit.js';
import { printNote, printWarning } from '../terminal.js';
import { counted } from '../units.js';
import type { Report } from './model.js';
import { Pairing } from './pairing.js';
import { readTrace } from './read-trace.js';
import { summariseMethods, totalsOf } from './summary.js';
import { renderTable } from './table.js';

const MOST_WARNINGS = 10;

async function analyse(path: string, keepsText: boolean): Promise<Report> {
  const problems: string[] = [];
  const pairing = new Pairing({ keepsText });
  for await (const line of readTrace(path, (problem) => problems.push(problem))) pairing.add(line);

  const { rows, start = 0 } = pairing;
  rows.sort((a, b) => a.first.at - b.first.at);
  const duration = rows.reduce((last, { first, answer }) => Math.max(last, first.at, answer?.at ?? 0), 0);
  const shown = problems.slice(0, MOST_WARNINGS);
  if (problems.length > shown.length) shown.push(`Skipped ${counted(problems.length - shown.length, 'more line')}.`);
  for (const problem of shown) printWarning(problem);
  // The page may be passed on, so it does not say where the trace was kept.
  const title = path === '-' ? 'stdin' : basename(path);
  const warnings = path === '-' ? shown : shown.map((problem) => problem.replace(path, () => title));
  return { title, start, duration, rows, warnings, methods: summariseMethods(rows), totals: totalsOf(rows) };
}

async function refuseToOverwrite(trace: string, html: string): Promise<void> {
  const [source, target] = await Promise.all([trace, html].map((path) => stat(path, { bigint: true }).catch(ignore)));
  if (source?.isFile() && source.ino === target?.ino && source.dev === target.dev) {
    throw new UsageError(`--html ${html} would overwrite the trace itself. Name another file.`);
  }
}

/** Prints the table of a trace, and with `html` writes its timeline too. */
export async function report(path: string, { html }: { html?: string }): Promise<number> {
  if (html !== undefined) await refuseToOverwrite(path, html);
  const analysed = await analyse(path, html !== undefined);
  process.stdout.write(renderTable(analysed));
  if (html === undefined) return ExitCode.Success;

  const { renderPage } = await import('./html.js');
  // It holds the traffic, so it is as private as the trace.
  await writeFile(html, renderPage(analysed), { mode: 0o600 }).catch((cause) => {
    throw fileError('write', html, cause);
  });
  printNote(`Wrote ${html}`, 'dim');
  return ExitCode.Success;
}
