// The list of rows with their bars. Only the rows on screen exist as elements, so its length does not matter.

import { durationOf, endOf, type Row } from '../model.js';
import { showDetail } from './detail.js';
import { byId, element, placeOver, type Span, whole } from './dom.js';
import { frame } from './overview.js';
import { renderRow } from './row.js';
import { axisOf } from './time.js';

/** Browsers cap an element's height, so past this a pixel of scrolling moves by more than a pixel of rows. */
const MOST_PIXELS = 10_000_000;
const SHORTEST_SPAN_MS = 1;

const scroller = byId('scroller');
const list = byId('rows');
const scale = byId<HTMLSelectElement>('scale');
let rows: readonly Row[] = [];
let selected: Row | undefined;
/** The index of the row at the top of the screen, with a fraction if a part of that row is hidden. */
let topRow = 0;

/** The style sheet gives a row two lines where the list is narrow. */
const rowPixels = (): number => Number.parseInt(getComputedStyle(list).getPropertyValue('--row'), 10);
const selectedIndex = (): number => (selected ? rows.indexOf(selected) : -1);
const centre = (index: number): void => scrollTo(index - Math.floor(screenful() / 2));

/** How many rows fit on the screen. */
export const screenful = (): number => Math.floor(scroller.clientHeight / rowPixels());

/** How far the list scrolls for each row, in pixels. */
function scrollPerRow(): number {
  const [height, screen] = [rows.length * rowPixels(), scroller.clientHeight];
  return rowPixels() * (height > MOST_PIXELS ? (MOST_PIXELS - screen) / (height - screen) : 1);
}

/** Brings the row with this index to the top of the screen. */
export function scrollTo(index: number): void {
  list.style.height = `${Math.min(rows.length * rowPixels(), MOST_PIXELS)}px`;
  scroller.scrollTop = index * scrollPerRow();
  render();
}

/** Lists these rows: around the selected one if it is among them, and else from the top. */
export function show(chosen: readonly Row[]): void {
  rows = chosen;
  centre(selectedIndex());
}

/** Brings the row that starts nearest to a time to the middle of the screen. */
export function goTo(time: number): void {
  const distances = rows.map(({ first }) => Math.abs(first.time - time));
  centre(distances.indexOf(distances.reduce((a, b) => Math.min(a, b), Infinity)));
}

/** Selects a row, and scrolls no further than it takes to show it. */
export function select(row: Row): void {
  selected = row;
  showDetail(row);
  const index = selectedIndex();
  scrollTo(Math.min(Math.max(topRow, index + 1 - scroller.clientHeight / rowPixels()), index));
}

/** Selects the first row, unless the selected one is listed. */
export function selectListed(): void {
  if (rows[0] && selectedIndex() === -1) select(rows[0]);
}

/** Moves the selection by some rows. If no listed row is selected, it starts at the top of the screen. */
export function step(count: number): void {
  const current = selectedIndex() === -1 ? Math.ceil(topRow) - 1 : selectedIndex();
  const row = rows[Math.min(Math.max(current + count, 0), rows.length - 1)];
  if (row) select(row);
}

function spanOf(onScreen: readonly Row[]): Span {
  if (onScreen.length === 0) return whole;
  const from = Math.min(...onScreen.map(({ first }) => first.time));
  // A call that never ends would squeeze all the others, so it runs off the edge, and the margin leaves room for that.
  const to = Math.max(...onScreen.map((row) => (durationOf(row) === undefined ? row.first.time : endOf(row))));
  return { from, to: from + Math.max(to - from, SHORTEST_SPAN_MS) * 1.04 };
}

function renderOption(row: Row, index: number, span: Span): HTMLElement {
  return Object.assign(renderRow(row, span), {
    id: `row-${index}`,
    role: 'option',
    ariaSelected: String(row === selected),
    ariaPosInSet: String(index + 1),
    ariaSetSize: String(rows.length),
    onclick: () => {
      select(row);
      // On a narrow screen the panel is below the list.
      byId('detail').scrollIntoView({ block: 'nearest' });
    },
  });
}

function renderAxis(span: Span): void {
  const width = byId('ticks').clientWidth;
  const { step, ticks } = axisOf(span, width);
  const pixels = (ms: number): string => `${(width * ms) / (span.to - span.from)}px`;
  const marks = ticks.map(({ time, label }) => {
    const mark = placeOver(element('span', 'tick', label), { from: time, to: time }, span);
    mark.style.setProperty('--before', pixels(time - span.from));
    mark.style.setProperty('--after', pixels(span.to - time));
    return mark;
  });
  byId('ticks').replaceChildren(...(rows.length > 0 ? marks : []));
  list.style.setProperty('--grid-start', pixels((ticks[0]?.time ?? span.from) - span.from));
  list.style.setProperty('--grid-step', pixels(step));
}

function render(): void {
  const [{ scrollTop, clientHeight }, height] = [scroller, rowPixels()];
  topRow = Math.max(scrollTop, 0) / scrollPerRow();
  const first = Math.floor(topRow);
  const onScreen = rows.slice(first, Math.ceil(topRow + clientHeight / height));
  const covered = spanOf(onScreen);
  const span = scale.value === 'trace' ? whole : covered;
  const options = onScreen.map((row, offset) => {
    const option = renderOption(row, first + offset, span);
    option.style.top = `${scrollTop + (first + offset - topRow) * height}px`;
    return option;
  });
  list.replaceChildren(...options);
  scroller.setAttribute('aria-activedescendant', options.find(({ ariaSelected }) => ariaSelected === 'true')?.id ?? '');
  renderAxis(span);
  frame(covered);
}

scroller.addEventListener('scroll', render);
scale.addEventListener('input', render);
// The same row stays at the top when the rows change their height.
new ResizeObserver(() => scrollTo(topRow)).observe(scroller);
