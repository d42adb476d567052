import {
  badgesOf,
  type Content,
  counted,
  describeWait,
  durationOf,
  type Row,
  type RowKind,
  showBytes,
  showDuration,
} from '../model.js';
import { button, byId, element, report } from './dom.js';
import { renderJson, renderText } from './folding.js';
import { showClock } from './time.js';

// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colours start with an escape.
const COLOURS = /\x1b\[[\d;]*m/g;
const COPIED_MS = 1500;
const NEARBY_LINES = 200;

const KIND_NAMES: Record<RowKind, string> = {
  call: 'Call',
  notification: 'Notification',
  stray: 'Answer',
  unreadable: 'Unreadable message',
  noise: 'Text between messages',
  log: 'Log text',
  exit: 'Exit status',
};

/** Copies from the trace and not from the page, where a text is folded and a browser would change its spaces. */
function copyButton(text: string, label: string): HTMLElement {
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      made.textContent = 'Copied';
    } catch {
      made.textContent = 'The browser refuses to copy';
    }
    setTimeout(() => made.replaceChildren(label), COPIED_MS);
  };
  const made = button('copy', copy, label);
  made.ariaLive = 'polite';
  return made;
}

function renderSection(title: string, facts: string, copy: HTMLElement, ...content: (Node | string)[]): HTMLElement {
  const head = element('div', 'section-head', element('h3', '', title), element('span', 'facts', facts), copy);
  return element('section', '', head, ...content);
}

const renderLog = (text: string): HTMLElement => element('pre', '', renderText(text.replace(COLOURS, '')));

function renderMessage(title: string, { time, bytes, line, text, isShortened }: Content, isJson = true): HTMLElement {
  return renderSection(
    title,
    `${showClock(time)} · ${showBytes(bytes)} · line ${line}`,
    copyButton(text, isShortened ? 'Copy the start' : 'Copy'),
    isJson ? element('pre', 'json', renderJson(text)) : renderLog(text),
    isShortened ? element('p', 'aside', `Shortened. Line ${line} of the trace file has all of it.`) : '',
  );
}

function renderExcerpt(title: string, log: string): HTMLElement {
  return renderSection(title, '', copyButton(log, 'Copy'), renderLog(log));
}

/** A line of the log with those that came right before and after it, since a stack trace is of use only whole. */
function passageOf(row: Row): string {
  const { rows } = report;
  const index = rows.indexOf(row);
  const belongs = (at: number): boolean =>
    Math.abs(at - index) <= NEARBY_LINES && rows[at]?.kind === 'log' && rows[at].trace === row.trace;
  let [from, to] = [index, index];
  while (belongs(from - 1)) from--;
  while (belongs(to + 1)) to++;
  return rows
    .slice(from, to + 1)
    .map(({ first }) => first.text)
    .join('\n');
}

/** The end of a server's log, and a button for the whole of it. */
function renderLogTail(logTail: string, exit: Row): HTMLElement[] {
  const lines = report.rows
    .filter(({ kind, trace }) => kind === 'log' && trace === exit.trace)
    .map(({ first }) => first.text);
  const log = lines.join('\n');
  const end = renderExcerpt('Its log ends with', logTail);
  const showAll = (): void => end.replaceWith(renderExcerpt('Its whole log', log));
  if (log !== logTail)
    end.querySelector('pre')?.before(button('more', showAll, `Show all ${counted(lines.length, 'line')}`));
  return [end];
}

function renderContent(row: Row): HTMLElement[] {
  const { kind, first, answer, logTail } = row;
  if (kind === 'exit') return logTail ? renderLogTail(logTail, row) : [];
  if (kind === 'call') {
    const absent = element('p', 'aside', 'The trace ends with no answer to this call.');
    return [renderMessage('Request', first), answer ? renderMessage('Answer', answer) : absent];
  }
  const content = renderMessage('Content', first, kind === 'notification' || kind === 'stray');
  const passage = kind === 'log' ? passageOf(row) : first.text;
  return passage === first.text ? [content] : [content, renderExcerpt('With the lines around it', passage)];
}

/** All that is to be said of how a row ended, each thing once. */
function outcomesOf(row: Row): string[] {
  const said = [row.kind === 'exit' ? row.first.text : row.error, describeWait(row)];
  const faults = row.faults?.filter(({ cause }) => !said.includes(cause)) ?? [];
  const others = faults.map(({ name, cause }) => (row.kind === 'noise' ? name : `${name}: ${cause}`));
  return [...said, ...others].filter((text) => text !== undefined);
}

/** Shows a row's messages in the side panel. */
export function showDetail(row: Row): void {
  const { kind, direction, method, id, trace, answer } = row;
  const facts = [
    `${KIND_NAMES[kind]} from the ${direction === 'out' ? 'client' : 'server'}`,
    id !== undefined && `id ${id}`,
    answer && `answered in ${showDuration(durationOf(row) as number)}`,
    report.traces > 1 && `trace ${trace}`,
  ];
  const panel = byId('detail');
  panel.replaceChildren(
    element('h2', '', method),
    element('p', 'facts', facts.filter(Boolean).join(' · ')),
    ...outcomesOf(row).map((text) => element('p', `problem ${badgesOf(row)[0] ?? 'cancelled'}`, renderText(text))),
    ...renderContent(row),
  );
  panel.scrollTop = 0;
}
