import { ARROWS, badgesOf, describeWait, durationOf, endOf, type Row, showDuration } from '../model.js';
import { element, placeOver, type Span } from './dom.js';
import { findMatch } from './search.js';
import { showClock } from './time.js';

const LONGEST_LABEL = 200;

/** Text that its column may cut short, and that shows whole under the pointer. */
function label(className: string, text: string): HTMLElement {
  const made = element('span', className, text.slice(0, LONGEST_LABEL));
  made.title = text.slice(0, LONGEST_LABEL);
  return made;
}

function renderTrack(row: Row, span: Span): HTMLElement {
  const mark = element('span', row.kind === 'call' ? 'bar' : 'dot');
  placeOver(mark, { from: row.first.time, to: endOf(row) }, span);
  // What went wrong stands above the bar, on the side where the bar is.
  const caption = row.kind === 'exit' ? undefined : (row.error ?? describeWait(row) ?? row.faults?.[0]?.name);
  const className = row.first.time > (span.from + span.to) / 2 ? 'caption late' : 'caption';
  return element('span', 'track', caption === undefined ? '' : label(className, caption), mark);
}

/** The row's hint, or if a search found the row, the place where it did. */
function renderHint(row: Row): HTMLElement {
  const match = findMatch(row);
  return match ? element('span', 'hint', match[0], element('mark', '', match[1]), match[2]) : label('hint', row.hint);
}

/** One line of the timeline, whose track shows `span`. */
export function renderRow(row: Row, span: Span): HTMLElement {
  const { kind, direction, method, id = '', first } = row;
  const [badges, duration] = [badgesOf(row), durationOf(row)];
  const pills = badges.map((badge) => element('span', `badge ${badge}`, badge));
  const summary = [label('name', method), ...pills, renderHint(row)];
  return element(
    'div',
    `row columns ${direction} ${kind} ${badges[0] ?? ''}`,
    element('span', 'clock', showClock(first.time)),
    element('span', 'arrow', ARROWS[direction]),
    element('span', 'summary', ...summary),
    label('number id', id),
    element('span', 'number duration', duration === undefined ? '' : showDuration(duration)),
    renderTrack(row, span),
  );
}
