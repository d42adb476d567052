import { stripVTControlCharacters } from 'node:util';
import { inert, inertLine, paint, type Style } from '../io/terminal.js';
import {
  ARROWS,
  counted,
  type Fault,
  isCrash,
  type MethodSummary,
  type Report,
  type Row,
  showCount,
  showDuration,
} from './model.js';

const LONGEST_METHOD = 80;

interface Column {
  readonly title: string;
  readonly cell: (summary: MethodSummary) => string;
  /** Marks a count other than 0. */
  readonly alarm?: Style;
}

function showMethod({ direction, method }: MethodSummary): string {
  const name = inertLine(method);
  return `${ARROWS[direction]} ${name.length > LONGEST_METHOD ? `${name.slice(0, LONGEST_METHOD)}…` : name}`;
}

const showTime = (ms: number | undefined): string => (ms === undefined ? '-' : showDuration(ms));

const COLUMNS: readonly Column[] = [
  { title: '  method', cell: showMethod },
  { title: 'count', cell: ({ count }) => String(count) },
  { title: 'errors', cell: ({ error }) => String(error), alarm: 'red' },
  { title: 'unanswered', cell: ({ unanswered }) => String(unanswered), alarm: 'yellow' },
  { title: 'median', cell: ({ median }) => showTime(median) },
  { title: 'slowest', cell: ({ slowest }) => showTime(slowest) },
  { title: 'bytes', cell: ({ bytes }) => String(bytes) },
];

/** How many calls and notifications a report has, in words. */
function showTraffic({ totals, traces }: Report): string {
  const joined = traces > 1 ? ` of ${traces} traces` : '';
  return `${counted(totals.calls, 'call')} and ${counted(totals.notifications, 'notification')}${joined}`;
}

/** The table by method, for stdout. */
export function renderTable(report: Report): string {
  const { rows, methods, totals, duration } = report;
  const columns = COLUMNS.map(({ title, cell, alarm }, index) => {
    const cells = methods.map(cell);
    const width = cells.reduce((widest, text) => Math.max(widest, text.length), title.length);
    const pad = (text: string, style: Style | undefined): string =>
      paint(process.stdout, style, index === 0 ? text.padEnd(width) : text.padStart(width));
    return [pad(title, 'bold'), ...cells.map((text) => pad(text, text === '0' ? undefined : alarm))];
  });
  const lines = Array.from({ length: methods.length + 1 }, (_, line) => columns.map((cells) => cells[line]).join('  '));
  const trouble = `${counted(totals.error, 'error')}, ${showCount(totals.unanswered)} unanswered`;
  const legend = `${ARROWS.out} to the server, ${ARROWS.in} from it`;
  const crashes = rows.filter(isCrash).map(({ hint }) => `${paint(process.stdout, 'red', inertLine(hint))}\n`);
  const summary = `${showTraffic(report)} in ${showDuration(duration)}; ${trouble}. ${legend}.`;
  return `${lines.join('\n')}\n\n${summary}\n${crashes.join('')}`;
}

function showFault(row: Row, { name, cause, line }: Fault): string {
  const { kind, direction, method, id, logTail } = row;
  const subject = kind === 'call' ? `${method} (id ${id})` : method;
  const isRequest = kind === 'call' || kind === 'notification';
  const details = inertLine(`${ARROWS[direction]} ${isRequest ? `${subject}: ${cause}` : cause}`);
  const log = isCrash(row) && logTail ? `Its log ends with:\n${stripVTControlCharacters(logTail)}` : '';
  const quoted = log && `\n${inert(log).replace(/^/gm, '    ')}`;
  return `line ${line}: ${paint(process.stdout, 'red', name)}: ${details}${quoted}\n`;
}

/** The list of all that breaks the protocol, in the order of the file, for stdout. */
export function renderFaults(report: Report): string {
  const faults = report.rows.flatMap((row) => row.faults?.map((fault) => ({ row, fault })) ?? []);
  const lines = faults.sort((a, b) => a.fault.line - b.fault.line).map(({ row, fault }) => showFault(row, fault));
  const verdict = faults.length === 0 ? 'No faults' : `\n${counted(faults.length, 'fault')}`;
  const unread =
    report.skipped > 0 ? ` The check fails, since ${counted(report.skipped, 'line')} could not be read.` : '';
  return `${lines.join('')}${verdict} in ${showTraffic(report)}.${unread}\n`;
}
