import { inertLine, paint, type Style } from '../terminal.js';
import { counted, showCount, showDuration } from '../units.js';
import { ARROWS, type MethodSummary, type Report } from './model.js';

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
  { title: 'errors', cell: ({ errors }) => String(errors), alarm: 'red' },
  { title: 'unanswered', cell: ({ unanswered }) => String(unanswered), alarm: 'yellow' },
  { title: 'median', cell: ({ median }) => showTime(median) },
  { title: 'slowest', cell: ({ slowest }) => showTime(slowest) },
  { title: 'bytes', cell: ({ bytes }) => String(bytes) },
];

/** The table by method, for stdout. */
export function renderTable({ methods, totals, duration }: Report): string {
  const columns = COLUMNS.map(({ title, cell, alarm }, index) => {
    const cells = methods.map(cell);
    const width = cells.reduce((widest, text) => Math.max(widest, text.length), title.length);
    const pad = (text: string, style: Style | undefined): string =>
      paint(process.stdout, style, index === 0 ? text.padEnd(width) : text.padStart(width));
    return [pad(title, 'bold'), ...cells.map((text) => pad(text, text === '0' ? undefined : alarm))];
  });
  const lines = Array.from({ length: methods.length + 1 }, (_, line) => columns.map((cells) => cells[line]).join('  '));
  const traffic = `${counted(totals.calls, 'call')} and ${counted(totals.notifications, 'notification')}`;
  const trouble = `${counted(totals.errors, 'error')}, ${showCount(totals.unanswered)} unanswered`;
  const legend = `${ARROWS.out} to the server, ${ARROWS.in} from it`;
  return `${lines.join('\n')}\n\n${traffic} in ${showDuration(duration)}; ${trouble}. ${legend}.\n`;
}
