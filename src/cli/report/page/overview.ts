import { type Badge, badgesOf, endOf, type Row } from '../model.js';
import { byId, placeOver, type Span } from './dom.js';

const BIN_PIXELS = 4;
const MARK_PIXELS = 4;

/** How busy each slice of the trace is, and the kind of trouble that starts in it. */
interface Bin {
  out: number;
  in: number;
  trouble?: Badge;
}

function toBins(rows: readonly Row[], whole: Span, count: number): Bin[] {
  const bins = Array.from({ length: count }, (): Bin => ({ out: 0, in: 0 }));
  const indexOf = (time: number): number =>
    Math.min(Math.max(Math.floor((count * (time - whole.from)) / (whole.to - whole.from)), 0), count - 1);
  for (const row of rows) {
    const start = indexOf(row.first.time);
    for (const bin of bins.slice(start, indexOf(endOf(row)) + 1)) bin[row.direction]++;
    const [bin, badge] = [bins[start] as Bin, badgesOf(row)[0]];
    if (badge && badge !== 'cancelled' && bin.trouble !== 'error') bin.trouble = badge;
  }
  return bins;
}

/** The strip that shows the whole trace at a glance, and which part of it is on screen. */
export class Overview {
  readonly #canvas = byId<HTMLCanvasElement>('density');
  readonly #whole: Span;
  #rows: readonly Row[] = [];

  constructor(whole: Span, goTo: (time: number) => void) {
    this.#whole = whole;
    const canvas = this.#canvas;
    const follow = ({ buttons, offsetX }: PointerEvent): void => {
      if (buttons === 1) goTo(whole.from + ((whole.to - whole.from) * offsetX) / canvas.clientWidth);
    };
    canvas.addEventListener('pointermove', follow);
    canvas.addEventListener('pointerdown', (event) => {
      canvas.setPointerCapture(event.pointerId);
      follow(event);
    });
    new ResizeObserver(() => this.#draw()).observe(canvas);
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => this.#draw());
  }

  show(rows: readonly Row[]): void {
    this.#rows = rows;
    this.#draw();
  }

  /** Frames the part that is on screen. */
  frame(span: Span): void {
    placeOver(byId('window'), span, this.#whole).hidden = this.#rows.length === 0;
  }

  #draw(): void {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    Object.assign(this.#canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const context = this.#canvas.getContext('2d') as CanvasRenderingContext2D;
    context.scale(devicePixelRatio, devicePixelRatio);
    const colours = getComputedStyle(this.#canvas);
    const bins = toBins(this.#rows, this.#whole, Math.max(Math.round(width / BIN_PIXELS), 1));
    const busiest = Math.max(...bins.map((bin) => bin.out + bin.in));

    bins.forEach((bin, index) => {
      const fill = (colour: string, top: number, size: number): void => {
        context.fillStyle = colours.getPropertyValue(`--${colour}`);
        context.fillRect(index * BIN_PIXELS, top, BIN_PIXELS, size);
      };
      const total = bin.out + bin.in;
      if (total === 0) return;
      // The height goes by the square root, so that a lone message still shows beside a burst of thousands.
      const size = Math.max((height - 2 * MARK_PIXELS) * Math.sqrt(total / busiest), 2);
      fill('out', height - size, size);
      fill('in', height - size, (size * bin.in) / total);
      if (bin.trouble) fill(bin.trouble, 1, MARK_PIXELS);
    });
  }
}
