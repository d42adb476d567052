import { byId } from './dom.js';
import type { Timeline } from './timeline.js';

/** Lets the keys move through the rows wherever the focus is, unless what has it needs them itself. */
export function listenToKeys(timeline: Timeline, filter: HTMLInputElement): void {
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
