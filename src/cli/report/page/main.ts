// The report's script: it joins the toolbar to the views. All that chooses the rows is kept in the toolbar's controls.

import { counted, type Report, showCount } from '../model.js';
import { showDetail } from './detail.js';
import { byId } from './dom.js';
import { markCount, showHeader } from './header.js';
import { showMethods } from './methods.js';
import { Overview } from './overview.js';
import { chooseRows, exactly } from './search.js';
import { Timeline } from './timeline.js';

const report: Report = JSON.parse(byId('report').textContent ?? '');
const whole = { from: report.start, to: report.start + Math.max(report.duration, 1) };

const filter = byId<HTMLInputElement>('filter');
const show = byId<HTMLSelectElement>('show');
const order = byId<HTMLSelectElement>('order');
const scale = byId<HTMLSelectElement>('scale');

const overview: Overview = new Overview(whole, (time) => timeline.goTo(time));
const timeline = new Timeline(whole, {
  selected: (row) => showDetail(row, report),
  moved: (span) => overview.frame(span),
});

function update(): void {
  const rows = chooseRows(report.rows, { text: filter.value, show: show.value, order: order.value });
  const total = counted(report.rows.length, 'row');
  byId('count').textContent = rows.length === report.rows.length ? total : `${showCount(rows.length)} of ${total}`;
  byId('empty').textContent = report.rows.length === 0 ? 'The trace has no traffic.' : 'Nothing matches.';
  byId('empty').hidden = rows.length > 0;
  markCount(show.value);
  overview.show(rows);
  timeline.show(rows, filter.value);
}

function choose(text: string, shown: string): void {
  filter.value = text;
  show.value = shown;
  update();
}

/** Lets the keys move through the rows wherever the focus is, unless what has it needs them itself. */
function listenToKeys(): void {
  document.addEventListener('keydown', (event) => {
    const { key, altKey, ctrlKey, metaKey, isComposing } = event;
    const target = event.target as Element;
    if (altKey || ctrlKey || metaKey || isComposing) return;
    const { screenful } = timeline;
    const ends = target === filter ? {} : { Home: -Infinity, End: Infinity };
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: screenful, PageUp: -screenful, ...ends };
    const step = steps[key as keyof typeof steps];

    if (key === '/' && target !== filter) filter.focus();
    else if (key === 'Enter' && target === filter) {
      timeline.selectListed();
      byId('scroller').focus();
    } else if (key === 'Enter' && target.id === 'scroller') byId('detail').focus();
    else if (key === 'Escape' && target !== filter) byId('scroller').focus();
    else if (step !== undefined && !target.closest('select, #detail')) timeline.step(step);
    else return;
    event.preventDefault();
  });
}

const rescale = (): void => timeline.fitWhole(scale.value === 'trace');

for (const control of [filter, show, order]) control.addEventListener('input', update);
order.addEventListener('input', () => order.value === 'slowest' && timeline.scrollToTop());
scale.addEventListener('input', rescale);
// After Back, a browser refills the controls only once this script has run, and sends them no event.
for (const listener of [rescale, update]) addEventListener('pageshow', listener);
listenToKeys();

showHeader(report, {
  counted: (shown) => choose('', show.value === shown && filter.value === '' ? 'all' : shown),
  crashed(row) {
    choose('', 'all');
    timeline.select(row);
  },
});
showMethods(report.methods, ({ direction, method }) => {
  const term = exactly(direction, method);
  choose(filter.value === term ? '' : term, 'all');
});
