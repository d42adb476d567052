import type { Span } from './dom.js';

const PIXELS_PER_TICK = 90;

/** A labelled time on the axis. */
interface Tick {
  readonly at: number;
  readonly label: string;
}

/** Round times within a span that is drawn `width` pixels wide, with the decimals that tell them apart. */
export function axisOf({ from, to }: Span, width: number): { step: number; ticks: Tick[] } {
  const least = (to - from) / Math.max(width / PIXELS_PER_TICK, 1);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  const [unit, ms] = to < 1000 ? ['ms', 1] : ['s', 1000];
  const decimals = Math.max(0, Math.ceil(-Math.log10(step / ms) - 1e-9));
  const first = Math.ceil(from / step);
  const ticks = Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => {
    const at = (first + index) * step;
    return { at, label: `${(at / ms).toFixed(decimals)} ${unit}` };
  });
  return { step, ticks };
}
