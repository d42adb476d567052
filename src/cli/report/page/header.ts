import { counted, isCrash, type Row, showBytes, showCount, showDuration } from '../model.js';
import { button, byId, element, report } from './dom.js';
import { choose, filter, onChoice, show } from './search.js';
import { showClock } from './time.js';
import { select } from './timeline.js';

const MOST_CRASHES = 3;
const DATE_STYLE = { dateStyle: 'medium', timeStyle: 'medium', hourCycle: 'h23' } as const;

/** A total that lists its rows when it is clicked. `shown` is a value of the toolbar's menu `show`. */
function renderCount(label: string, count: number, shown: string): HTMLElement {
  const toggle = (): void => choose('', show.value === shown && filter.value === '' ? 'all' : shown);
  const content = [element('b', '', showCount(count)), element('span', '', label)];
  const figure = button(`figure ${count > 0 ? shown : ''}`, toggle, ...content);
  onChoice(() => figure.setAttribute('aria-pressed', String(show.value === shown)));
  return figure;
}

function renderCrash(row: Row): HTMLElement {
  const reveal = (): void => {
    choose('', 'all');
    select(row);
  };
  const notice = button('problem error', reveal, element('span', 'facts', showClock(row.first.time)), ` ${row.hint}`);
  return element('li', '', notice);
}

/** One notice for all the lines that could not be read, which opens to say why. */
function renderSkipped(): HTMLElement {
  const summary = element('summary', '', `${counted(report.skipped, 'line')} of the file could not be read.`);
  const reasons = element('div', 'reasons', ...report.warnings.map((warning) => element('p', '', warning)));
  return element('li', 'problem unanswered', element('details', 'skipped', summary, reasons));
}

/** Fills in the title, the totals, and the notices of crashes and of damage to the file. */
export function showHeader(): void {
  const { title, start, duration, traces, totals, skipped, rows } = report;
  document.title = `${title} · JSON-RPC trace`;
  byId('title').textContent = title;
  const kind = traces > 1 ? `${traces} JSON-RPC traces` : 'JSON-RPC trace';
  const date = new Date(start).toLocaleString(undefined, DATE_STYLE);
  const facts = rows.length > 0 ? [kind, date, showDuration(duration), showBytes(totals.bytes)] : [kind];
  byId('subtitle').textContent = facts.join(' · ');
  byId('totals').append(
    renderCount('Calls', totals.calls, 'call'),
    renderCount('Notifications', totals.notifications, 'notification'),
    renderCount('Cancelled', totals.cancelled, 'cancelled'),
    renderCount('Errors', totals.error, 'error'),
    renderCount('Unanswered', totals.unanswered, 'unanswered'),
    renderCount('Other faults', totals.fault, 'fault'),
  );
  byId('notices').append(...rows.filter(isCrash).slice(0, MOST_CRASHES).map(renderCrash));
  if (skipped > 0) byId('notices').append(renderSkipped());
}
