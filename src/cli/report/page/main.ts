// The report's script: it joins the toolbar to the views.
import { counted, showCount } from '../../units.js';
import type { Report } from '../model.js';
import { showDetail } from './detail.js';
import { byId } from './dom.js';
import { showHeader, showMethods } from './figures.js';
import { chooseRows, exactly } from './filter.js';
import { Overview } from './overview.js';
import { Timeline } from './timeline.js';

const report: Report = JSON.parse(byId('report').textContent ?? '');
const whole = { from: Math.min(report.rows[0]?.first.at ?? 0, 0), to: Math.max(report.duration, 1) };

const filter = byId<HTMLInputElement>('filter');
const show = byId<HTMLSelectElement>('show');
const order = byId<HTMLSelectElement>('order');
const scale = byId<HTMLSelectElement>('scale');

const overview: Overview = new Overview(whole, (time) => timeline.goTo(time));
const timeline = new Timeline({ selected: showDetail, moved: (span) => overview.frame(span) });

function update(): void {
  const rows = chooseRows(report.rows, { text: filter.value, show: show.value, order: order.value });
  const total = counted(report.rows.length, 'row');
  byId('count').textContent = rows.length === report.rows.length ? total : `${showCount(rows.length)} of ${total}`;
  byId('empty').textContent = report.rows.length === 0 ? 'The trace has no traffic.' : 'Nothing matches.';
  byId('empty').hidden = rows.length > 0;
  overview.show(rows);
  timeline.show(rows);
}

for (const control of [filter, show, order]) control.addEventListener('input', update);
scale.addEventListener('input', () => timeline.scaleTo(scale.value === 'trace' ? whole : undefined));
document.addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target === filter) return;
  event.preventDefault();
  filter.focus();
});

showHeader(report);
showMethods(report, (method) => {
  filter.value = filter.value === exactly(method) ? '' : exactly(method);
  update();
});
update();
