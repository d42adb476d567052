import { showDuration } from '../../units.js';
import { ARROWS, durationOf, isCall, type Row } from '../model.js';
import { axisOf } from './axis.js';
import { byId, element, placeOver, type Span } from './dom.js';

const ROW_PIXELS = 24;
/** Browsers cap an element's height, so past this a pixel of scrolling moves by more than a pixel of rows. */
const MOST_PIXELS = 10_000_000;
const SHORTEST_SPAN_MS = 1;
const LONGEST_LABEL = 200;

/** What a timeline reports. */
interface TimelineEvents {
  selected(row: Row): void;
  /** The rows on screen now cover this span. */
  moved(span: Span): void;
}

function spanOf(rows: readonly Row[]): Span {
  if (rows.length === 0) return { from: 0, to: SHORTEST_SPAN_MS };
  const from = Math.min(...rows.map(({ first }) => first.at));
  const to = Math.max(...rows.map(({ first, answer }) => (answer ?? first).at));
  // The margin leaves room to see that an unanswered call runs on.
  return { from, to: from + Math.max(to - from, SHORTEST_SPAN_MS) * 1.04 };
}

function renderMark(row: Row, span: Span): HTMLElement {
  const from = row.first.at;
  const to = row.kind === 'unanswered' ? Infinity : (row.answer?.at ?? from);
  return placeOver(element('span', isCall(row) ? 'bar' : 'dot'), { from, to }, span);
}

function renderRow(row: Row, span: Span): HTMLElement {
  const { kind, direction, method, id = '' } = row;
  const duration = durationOf(row);
  const name = element('span', 'name', method.slice(0, LONGEST_LABEL));
  const isFlagged = kind === 'error' || kind === 'unanswered' || kind === 'cancelled';
  const rendered = element(
    'div',
    `row columns ${direction} ${kind}`,
    element('span', 'arrow', ARROWS[direction]),
    element('span', 'method', name, isFlagged ? element('span', 'badge', kind) : ''),
    element('span', 'number id', id.slice(0, LONGEST_LABEL)),
    element('span', 'number', duration === undefined ? '' : showDuration(duration)),
    element('span', 'track', renderMark(row, span)),
  );
  rendered.role = 'option';
  name.title = name.textContent ?? '';
  return rendered;
}

/** The list of rows with their bars. Only the rows on screen exist as elements, so its length does not matter. */
export class Timeline {
  readonly #scroller = byId('scroller');
  readonly #list = byId('rows');
  readonly #ticks = byId('ticks');
  readonly #events: TimelineEvents;
  #rows: readonly Row[] = [];
  #fixedSpan: Span | undefined;
  #selected: Row | undefined;

  constructor(events: TimelineEvents) {
    this.#events = events;
    this.#scroller.addEventListener('scroll', () => this.#render());
    this.#scroller.addEventListener('keydown', (event) => this.#onKey(event));
    new ResizeObserver(() => this.#render()).observe(this.#scroller);
  }

  /** Lists these rows, from the top. */
  show(rows: readonly Row[]): void {
    this.#rows = rows;
    this.#list.style.height = `${Math.min(rows.length * ROW_PIXELS, MOST_PIXELS)}px`;
    this.#scrollTo(0);
  }

  /** Fixes the axis to a span, or with none lets it follow the rows on screen. */
  scaleTo(span: Span | undefined): void {
    this.#fixedSpan = span;
    this.#render();
  }

  /** Brings the row that starts nearest to a time to the middle of the screen. */
  goTo(time: number): void {
    const distances = this.#rows.map(({ first }) => Math.abs(first.at - time));
    const nearest = distances.indexOf(distances.reduce((a, b) => Math.min(a, b), Infinity));
    this.#scrollTo(nearest * ROW_PIXELS - this.#scroller.clientHeight / 2);
  }

  /** Pixels of rows for each pixel of scrolling. */
  get #gearing(): number {
    const [height, screen] = [this.#rows.length * ROW_PIXELS, this.#scroller.clientHeight];
    return height > MOST_PIXELS ? (height - screen) / (MOST_PIXELS - screen) : 1;
  }

  get #top(): number {
    return Math.max(this.#scroller.scrollTop, 0) * this.#gearing;
  }

  #scrollTo(top: number): void {
    this.#scroller.scrollTop = top / this.#gearing;
    this.#render();
  }

  #render(): void {
    const top = this.#top;
    const first = Math.floor(top / ROW_PIXELS);
    const onScreen = this.#rows.slice(first, Math.ceil((top + this.#scroller.clientHeight) / ROW_PIXELS));
    const covered = spanOf(onScreen);
    const span = this.#fixedSpan ?? covered;
    const rendered = onScreen.map((row, offset) => {
      const item = renderRow(row, span);
      item.style.top = `${this.#scroller.scrollTop - top + (first + offset) * ROW_PIXELS}px`;
      item.ariaSelected = String(row === this.#selected);
      item.addEventListener('click', () => this.#select(row));
      return item;
    });
    this.#list.replaceChildren(...rendered);
    this.#renderAxis(span);
    this.#events.moved(covered);
  }

  #renderAxis(span: Span): void {
    const width = this.#ticks.clientWidth;
    const { step, ticks } = axisOf(span, width);
    const marks = ticks.map(({ at, label }) => placeOver(element('span', 'tick', label), { from: at, to: at }, span));
    this.#ticks.replaceChildren(...(this.#rows.length > 0 ? marks : []));
    const pixels = (ms: number): string => `${(width * ms) / (span.to - span.from)}px`;
    this.#list.style.setProperty('--grid-start', pixels((ticks[0]?.at ?? 0) - span.from));
    this.#list.style.setProperty('--grid-step', pixels(step));
  }

  #select(row: Row): void {
    this.#selected = row;
    this.#render();
    this.#events.selected(row);
  }

  #onKey(event: KeyboardEvent): void {
    const screen = this.#scroller.clientHeight;
    const page = Math.floor(screen / ROW_PIXELS);
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity };
    const step = steps[event.key as keyof typeof steps];
    if (step === undefined || this.#rows.length === 0) return;
    event.preventDefault();
    const selected = this.#selected ? this.#rows.indexOf(this.#selected) : -1;
    const current = selected === -1 ? Math.ceil(this.#top / ROW_PIXELS) - 1 : selected;
    const index = Math.min(Math.max(current + step, 0), this.#rows.length - 1);
    this.#scrollTo(Math.min(Math.max(this.#top, (index + 1) * ROW_PIXELS - screen), index * ROW_PIXELS));
    this.#select(this.#rows[index] as Row);
  }
}
