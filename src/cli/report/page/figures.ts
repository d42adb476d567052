import { showBytes, showCount, showDuration } from '../../units.js';
import { ARROWS, type MethodSummary, type Report } from '../model.js';
import { byId, element } from './dom.js';

/** Traffic can make up a method for each message, and a table that long would stall the page. */
const MOST_METHODS = 500;

/** Fills in the title, the totals and the warnings. */
export function showHeader({ title, start, duration, totals, warnings, rows }: Report): void {
  document.title = `${title} · JSON-RPC trace`;
  byId('title').textContent = title;
  const date = new Date(start).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });
  byId('subtitle').textContent = rows.length > 0 ? `JSON-RPC trace · ${date}` : 'JSON-RPC trace';
  const figure = (label: string, value: string, className = ''): HTMLElement =>
    element('div', className, element('dt', '', label), element('dd', '', value));
  byId('totals').append(
    figure('Duration', showDuration(duration)),
    figure('Calls', showCount(totals.calls)),
    figure('Notifications', showCount(totals.notifications)),
    figure('Errors', showCount(totals.errors), totals.errors > 0 ? 'error' : ''),
    figure('Unanswered', showCount(totals.unanswered), totals.unanswered > 0 ? 'unanswered' : ''),
    figure('Traffic', showBytes(totals.bytes)),
  );
  byId('warnings').append(...warnings.map((warning) => element('li', '', warning)));
}

function renderMethod(summary: MethodSummary, longest: number, pick: (method: string) => void): HTMLElement {
  const { method, direction, count, errors, unanswered, median, slowest, total, bytes } = summary;
  const alarm = (value: number, kind: string): HTMLElement =>
    element('td', value > 0 ? `alarm ${kind}` : 'nothing', showCount(value));
  const time = (ms: number | undefined): HTMLElement =>
    ms === undefined ? element('td', 'nothing', '–') : element('td', '', showDuration(ms));
  const share = element('span', 'share');
  share.style.width = `${(100 * (total ?? 0)) / longest}%`;
  const row = element(
    'tr',
    direction,
    element('td', '', element('span', 'arrow', ARROWS[direction]), element('button', 'name', method)),
    element('td', '', showCount(count)),
    alarm(errors, 'error'),
    alarm(unanswered, 'unanswered'),
    time(median),
    time(slowest),
    time(total),
    element('td', 'shares', share),
    element('td', '', showBytes(bytes)),
  );
  row.addEventListener('click', () => pick(method));
  return row;
}

/** Fills in the table by method. A click on a line picks its method. */
export function showMethods({ methods }: Report, pick: (method: string) => void): void {
  const table = byId('methods');
  const longest = methods[0]?.total || 1;
  table.append(...methods.slice(0, MOST_METHODS).map((summary) => renderMethod(summary, longest, pick)));
  const more = methods.length - MOST_METHODS;
  if (more > 0) table.append(element('tr', '', element('td', 'nothing', `and ${showCount(more)} more`)));
}
