import {
  badgesOf,
  counted,
  durationOf,
  fateOf,
  type Report,
  type Row,
  type RowKind,
  type Sighting,
  showBytes,
  showDuration,
} from '../model.js';
import { button, byId, element } from './dom.js';
import { renderJson, renderText } from './folding.js';
import { showClock } from './time.js';

// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colours start with an escape.
const COLOURS = /\x1b\[[\d;]*m/g;
const COPIED_MS = 1500;
const NEARBY_LINES = 200;

const MEANINGS: Record<RowKind, string> = {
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
  return element(
    'section',
    '',
    element('div', 'section-head', element('h3', '', title), element('span', 'facts', facts), copy),
    ...content,
  );
}

const renderLog = (text: string): HTMLElement => element('pre', '', renderText(text.replace(COLOURS, '')));

function renderSighting(title: string, { time, bytes, line, text, isShortened }: Sighting, isJson = true): HTMLElement {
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
function passageOf(row: Row, rows: readonly Row[]): string {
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
function renderLastWords(lastWords: string, exit: Row, rows: readonly Row[]): HTMLElement[] {
  const lines = rows.filter(({ kind, trace }) => kind === 'log' && trace === exit.trace).map(({ first }) => first.text);
  const log = lines.join('\n');
  const end = renderExcerpt('Its log ends with', lastWords);
  const showAll = (): void => end.replaceWith(renderExcerpt('Its whole log', log));
  if (log !== lastWords)
    end.querySelector('pre')?.before(button('more', showAll, `Show all ${counted(lines.length, 'line')}`));
  return [end];
}

function renderContent(row: Row, rows: readonly Row[]): HTMLElement[] {
  const { kind, first, answer, lastWords } = row;
  if (kind === 'exit') return lastWords ? renderLastWords(lastWords, row, rows) : [];
  if (kind === 'call') {
    const absent = element('p', 'aside', 'The trace ends with no answer to this call.');
    return [renderSighting('Request', first), answer ? renderSighting('Answer', answer) : absent];
  }
  const content = renderSighting('Content', first, kind === 'notification' || kind === 'stray');
  const passage = kind === 'log' ? passageOf(row, rows) : first.text;
  return passage === first.text ? [content] : [content, renderExcerpt('With the lines around it', passage)];
}

/** All that is to be said of how a row ended, each thing once. */
function outcomesOf(row: Row): string[] {
  const said = [row.kind === 'exit' ? row.first.text : row.error, fateOf(row)];
  const faults = row.faults?.filter(({ cause }) => !said.includes(cause)) ?? [];
  const others = faults.map(({ name, cause }) => (row.kind === 'noise' ? name : `${name}: ${cause}`));
  return [...said, ...others].filter((text) => text !== undefined);
}

/** Shows a row's messages in the side panel. */
export function showDetail(row: Row, { rows, traces }: Report): void {
  const { kind, direction, method, id, trace, answer } = row;
  const facts = [
    `${MEANINGS[kind]} from the ${direction === 'out' ? 'client' : 'server'}`,
    id !== undefined && `id ${id}`,
    answer && `answered in ${showDuration(durationOf(row) as number)}`,
    traces > 1 && `trace ${trace}`,
  ];
  const panel = byId('detail');
  panel.replaceChildren(
    element('h2', '', method),
    element('p', 'facts', facts.filter(Boolean).join(' · ')),
    ...outcomesOf(row).map((text) => element('p', `problem ${badgesOf(row)[0] ?? 'cancelled'}`, renderText(text))),
    ...renderContent(row, rows),
  );
  panel.scrollTop = 0;
}
