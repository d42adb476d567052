import { counted, isCrash, type Report, type Row, showBytes, showCount, showDuration } from '../model.js';
import { button, byId, element } from './dom.js';
import { showClock } from './time.js';

const MOST_CRASHES = 3;

/** What a click in the header asks for. */
interface HeaderEvents {
  /** `show` is a value of the toolbar's menu of that name. */
  counted(show: string): void;
  crashed(row: Row): void;
}

function renderCount(label: string, count: number, show: string, events: HeaderEvents): HTMLElement {
  const content = [element('b', '', showCount(count)), element('span', '', label)];
  const rendered = button(`figure ${count > 0 ? show : ''}`, () => events.counted(show), ...content);
  rendered.dataset.show = show;
  return rendered;
}

function renderCrash(row: Row, events: HeaderEvents): HTMLElement {
  const when = element('span', 'facts', showClock(row.first.time));
  return element(
    'li',
    '',
    button('problem error', () => events.crashed(row), when, ` ${row.hint}`),
  );
}

/** One notice for all the lines that could not be read, which opens to say why. */
function renderSkipped(count: number, warnings: readonly string[]): HTMLElement {
  const summary = element('summary', '', `${counted(count, 'line')} of the file could not be read.`);
  const reasons = element('div', 'reasons', ...warnings.map((warning) => element('p', '', warning)));
  return element('li', 'problem unanswered', element('details', 'skipped', summary, reasons));
}

/** Fills in the title, the totals, and the notices of crashes and of damage to the file. */
export function showHeader(report: Report, events: HeaderEvents): void {
  const { title, start, duration, traces, totals, warnings, skipped, rows } = report;
  document.title = `${title} · JSON-RPC trace`;
  byId('title').textContent = title;
  const kind = traces > 1 ? `${traces} JSON-RPC traces` : 'JSON-RPC trace';
  const date = new Date(start).toLocaleString(undefined, {
    dateStyle: 'medium',
    timeStyle: 'medium',
    hourCycle: 'h23',
  });
  const facts = rows.length > 0 ? [kind, date, showDuration(duration), showBytes(totals.bytes)] : [kind];
  byId('subtitle').textContent = facts.join(' · ');
  byId('totals').append(
    renderCount('Calls', totals.calls, 'call', events),
    renderCount('Notifications', totals.notifications, 'notification', events),
    renderCount('Cancelled', totals.cancelled, 'cancelled', events),
    renderCount('Errors', totals.error, 'error', events),
    renderCount('Unanswered', totals.unanswered, 'unanswered', events),
    renderCount('Other faults', totals.fault, 'fault', events),
  );
  const crashes = rows.filter(isCrash).slice(0, MOST_CRASHES);
  byId('notices').append(
    ...crashes.map((row) => renderCrash(row, events)),
    skipped > 0 ? renderSkipped(skipped, warnings) : '',
  );
}

/** Marks the count whose rows are listed. */
export function markCount(show: string): void {
  for (const count of byId('totals').querySelectorAll('button'))
    count.ariaPressed = String(count.dataset.show === show);
}
