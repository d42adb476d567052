// The strip that shows the whole trace at a glance, and which part of it is on screen.

import { type Badge, badgesOf, endOf, type Row } from '../model.js';
import { byId, placeOver, type Span, whole } from './dom.js';

const BIN_PIXELS = 4;
const MARK_PIXELS = 4;

const canvas = byId<HTMLCanvasElement>('density');
let rows: readonly Row[] = [];

/** How busy a slice of the trace is, and the kind of trouble that starts in it. */
interface Bin {
  out: number;
  in: number;
  trouble?: Badge;
}

function toBins(count: number): Bin[] {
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

function draw(): void {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const context = canvas.getContext('2d') as CanvasRenderingContext2D;
  context.scale(devicePixelRatio, devicePixelRatio);
  const colours = getComputedStyle(canvas);
  const bins = toBins(Math.max(Math.round(width / BIN_PIXELS), 1));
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

/** Draws these rows. */
export function showOverview(chosen: readonly Row[]): void {
  rows = chosen;
  draw();
}

/** Frames the part that is on screen. */
export function frame(span: Span): void {
  placeOver(byId('window'), span, whole).hidden = rows.length === 0;
}

/** Calls the listener with the time under the pointer, for as long as that is pressed. */
export function onPickTime(listener: (time: number) => void): void {
  const follow = ({ buttons, offsetX }: PointerEvent): void => {
    if (buttons === 1) listener(whole.from + ((whole.to - whole.from) * offsetX) / canvas.clientWidth);
  };
  canvas.addEventListener('pointermove', follow);
  canvas.addEventListener('pointerdown', (event) => {
    canvas.setPointerCapture(event.pointerId);
    follow(event);
  });
}

new ResizeObserver(draw).observe(canvas);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', draw);
