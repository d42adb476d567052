import { durationOf, endOf, type Row } from '../model.js';
import { byId, element, placeOver, type Span } from './dom.js';
import { renderRow } from './row.js';
import { axisOf } from './time.js';

/** Browsers cap an element's height, so past this a pixel of scrolling moves by more than a pixel of rows. */
const MOST_PIXELS = 10_000_000;
const SHORTEST_SPAN_MS = 1;

/** What a timeline reports. */
interface TimelineEvents {
  selected(row: Row): void;
  /** The rows on screen now cover this span. */
  moved(span: Span): void;
}

function spanOf(rows: readonly Row[], whole: Span): Span {
  if (rows.length === 0) return whole;
  const from = Math.min(...rows.map(({ first }) => first.time));
  // A call that never ends would squeeze all the others, so it runs off the edge, and the margin leaves room for that.
  const to = Math.max(...rows.map((row) => (durationOf(row) === undefined ? row.first.time : endOf(row))));
  return { from, to: from + Math.max(to - from, SHORTEST_SPAN_MS) * 1.04 };
}

/** The list of rows with their bars. Only the rows on screen exist as elements, so its length does not matter. */
export class Timeline {
  readonly #scroller = byId('scroller');
  readonly #list = byId('rows');
  readonly #ticks = byId('ticks');
  readonly #whole: Span;
  readonly #events: TimelineEvents;
  #rows: readonly Row[] = [];
  /** The text of the search that chose the rows. */
  #searched = '';
  /** The row at the top of the screen, which stays there when the rows change their height. */
  #topRow = 0;
  #fitsWhole = false;
  #selected: Row | undefined;

  constructor(whole: Span, events: TimelineEvents) {
    this.#whole = whole;
    this.#events = events;
    this.#scroller.addEventListener('scroll', () => this.#render());
    new ResizeObserver(() => this.#scrollTo(this.#topRow * this.#rowPixels)).observe(this.#scroller);
  }

  /** How many rows fit on the screen. */
  get screenful(): number {
    return Math.floor(this.#scroller.clientHeight / this.#rowPixels);
  }

  /** Lists these rows: around the selected one if it is among them, and else from the top. */
  show(rows: readonly Row[], searched: string): void {
    this.#searched = searched;
    this.#rows = rows;
    this.#centre(this.#selectedIndex);
  }

  /** Shows the first rows, wherever the selected one is. */
  scrollToTop(): void {
    this.#scrollTo(0);
  }

  /** Selects the first row, unless the selected one is listed. */
  selectListed(): void {
    const [first] = this.#rows;
    if (first && this.#selectedIndex === -1) this.select(first);
  }

  /** Fixes the axis to the whole trace, or lets it follow the rows on screen. */
  fitWhole(fitsWhole: boolean): void {
    this.#fitsWhole = fitsWhole;
    this.#render();
  }

  /** Brings the row that starts nearest to a time to the middle of the screen. */
  goTo(time: number): void {
    const distances = this.#rows.map(({ first }) => Math.abs(first.time - time));
    this.#centre(distances.indexOf(distances.reduce((a, b) => Math.min(a, b), Infinity)));
  }

  /** Selects a row, and scrolls no further than it takes to show it. */
  select(row: Row): void {
    this.#selected = row;
    this.#events.selected(row);
    const top = this.#selectedIndex * this.#rowPixels;
    this.#scrollTo(Math.min(Math.max(this.#top, top + this.#rowPixels - this.#scroller.clientHeight), top));
  }

  /** Moves the selection by some rows, or with none starts at the top of the screen. */
  step(rows: number): void {
    const selected = this.#selectedIndex;
    const current = selected === -1 ? Math.ceil(this.#top / this.#rowPixels) - 1 : selected;
    const row = this.#rows[Math.min(Math.max(current + rows, 0), this.#rows.length - 1)];
    if (row) this.select(row);
  }

  get #selectedIndex(): number {
    return this.#selected ? this.#rows.indexOf(this.#selected) : -1;
  }

  /** The style sheet gives a row two lines where the list is narrow. */
  get #rowPixels(): number {
    return Number.parseInt(getComputedStyle(this.#list).getPropertyValue('--row'), 10);
  }

  /** Pixels of rows for each pixel of scrolling. */
  get #gearing(): number {
    const [height, screen] = [this.#rows.length * this.#rowPixels, this.#scroller.clientHeight];
    return height > MOST_PIXELS ? (height - screen) / (MOST_PIXELS - screen) : 1;
  }

  get #top(): number {
    return Math.max(this.#scroller.scrollTop, 0) * this.#gearing;
  }

  #centre(index: number): void {
    this.#scrollTo((index - Math.floor(this.screenful / 2)) * this.#rowPixels);
  }

  #scrollTo(top: number): void {
    this.#list.style.height = `${Math.min(this.#rows.length * this.#rowPixels, MOST_PIXELS)}px`;
    this.#scroller.scrollTop = top / this.#gearing;
    this.#render();
  }

  #render(): void {
    const [top, rowPixels] = [this.#top, this.#rowPixels];
    const { scrollTop, clientHeight } = this.#scroller;
    this.#topRow = top / rowPixels;
    const first = Math.floor(this.#topRow);
    const onScreen = this.#rows.slice(first, Math.ceil((top + clientHeight) / rowPixels));
    const covered = spanOf(onScreen, this.#whole);
    const span = this.#fitsWhole ? this.#whole : covered;
    const rendered = onScreen.map((row, offset) => {
      const item = this.#renderOption(row, first + offset, span);
      item.style.top = `${scrollTop - top + (first + offset) * rowPixels}px`;
      return item;
    });
    this.#list.replaceChildren(...rendered);
    const active = rendered.find(({ ariaSelected }) => ariaSelected === 'true');
    this.#scroller.setAttribute('aria-activedescendant', active?.id ?? '');
    this.#renderAxis(span);
    this.#events.moved(covered);
  }

  #renderOption(row: Row, index: number, span: Span): HTMLElement {
    return Object.assign(renderRow(row, span, this.#searched), {
      id: `row-${index}`,
      role: 'option',
      ariaSelected: String(row === this.#selected),
      ariaPosInSet: String(index + 1),
      ariaSetSize: String(this.#rows.length),
      onclick: () => {
        this.select(row);
        // On a narrow screen the panel is below the list.
        byId('detail').scrollIntoView({ block: 'nearest' });
      },
    });
  }

  #renderAxis(span: Span): void {
    const width = this.#ticks.clientWidth;
    const { step, ticks } = axisOf(span, width, this.#whole);
    const pixels = (ms: number): string => `${(width * ms) / (span.to - span.from)}px`;
    const marks = ticks.map(({ time, label }) => {
      const mark = placeOver(element('span', 'tick', label), { from: time, to: time }, span);
      mark.style.setProperty('--before', pixels(time - span.from));
      mark.style.setProperty('--after', pixels(span.to - time));
      return mark;
    });
    this.#ticks.replaceChildren(...(this.#rows.length > 0 ? marks : []));
    this.#list.style.setProperty('--grid-start', pixels((ticks[0]?.time ?? span.from) - span.from));
    this.#list.style.setProperty('--grid-step', pixels(step));
  }
}
