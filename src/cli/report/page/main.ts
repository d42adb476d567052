// The report's script: it joins the toolbar and the keyboard to the views.

import { counted, showCount } from '../model.js';
import { byId, report } from './dom.js';
import { showHeader } from './header.js';
import { showMethods } from './methods.js';
import { onPickTime, showOverview } from './overview.js';
import { chosenRows, filter, onChoice, order } from './search.js';
import * as timeline from './timeline.js';

function update(): void {
  const rows = chosenRows();
  const total = counted(report.rows.length, 'row');
  byId('count').textContent = rows.length === report.rows.length ? total : `${showCount(rows.length)} of ${total}`;
  byId('empty').textContent = report.rows.length === 0 ? 'The trace has no traffic.' : 'Nothing matches.';
  byId('empty').hidden = rows.length > 0;
  showOverview(rows);
  timeline.show(rows);
}

/** Lets the keys move through the rows wherever the focus is, unless what has it needs them itself. */
function onKey(event: KeyboardEvent): void {
  const { key, altKey, ctrlKey, metaKey, isComposing } = event;
  const target = event.target as Element;
  if (altKey || ctrlKey || metaKey || isComposing) return;
  const screenful = timeline.screenful();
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
}

onChoice(update);
onPickTime(timeline.goTo);
order.addEventListener('input', () => order.value === 'slowest' && timeline.scrollTo(0));
document.addEventListener('keydown', onKey);
showHeader();
showMethods();
