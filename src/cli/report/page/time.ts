import { type Span, whole } from './dom.js';

const PIXELS_PER_TICK = 80;
/** A clock time with decimals is this many times as wide as the other labels. */
const WIDE_LABEL = 1.4;
const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000] as const;
/** The steps that are round on a clock. Shorter and longer ones are round in ms and in days. */
const CLOCK_STEPS = [
  ...[15, 30].map((count) => count * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12, 24].map((count) => count * HOUR),
];

/** Labelled times, `step` ms apart. */
interface Axis {
  readonly step: number;
  readonly ticks: readonly { readonly time: number; readonly label: string }[];
}

function roundUp(least: number): number {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

function stepOf(least: number): number {
  if (least <= 10 * SECOND) return roundUp(least);
  return CLOCK_STEPS.find((step) => step >= least) ?? roundUp(least / DAY) * DAY;
}

/** The decimals of a unit that tell apart times which are `step` apart. */
const decimalsOf = (step: number, unit: number): number => Math.max(0, Math.ceil(-Math.log10(step / unit) - 1e-9));

function ticksOf({ from, to }: Span, origin: number, step: number, label: (time: number) => string): Axis {
  const first = Math.ceil((from - origin) / step);
  const length = Math.floor((to - origin) / step) - first + 1;
  const times = Array.from({ length }, (_, index) => origin + (first + index) * step);
  return { step, ticks: times.map((time) => ({ time, label: label(time) })) };
}

/** Round times in a span that is `width` pixels wide: since the start of a short trace, or on the clock in a long one. */
export function axisOf(span: Span, width: number): Axis {
  const least = (span.to - span.from) / Math.max(width / PIXELS_PER_TICK, 1);
  if (whole.to - whole.from < MINUTE) {
    const step = stepOf(least);
    const [name, unit] = span.to - whole.from < SECOND ? ['ms', 1] : ['s', SECOND];
    const label = (time: number): string => `${((time - whole.from) / unit).toFixed(decimalsOf(step, unit))} ${name}`;
    return ticksOf(span, whole.from, step, label);
  }
  const step = stepOf(least < SECOND ? Math.max(least * WIDE_LABEL, 1) : least);
  const midnight = new Date(span.from).setHours(0, 0, 0, 0);
  return ticksOf(span, midnight, step, (time) =>
    step < DAY ? showClock(time, decimalsOf(step, SECOND)) : showDay(time + DAY / 2),
  );
}

const twoDigits = (value: number): string => String(value).padStart(2, '0');

/** The local time of day, on a clock of 24 hours, with this many decimals of a second. */
export function showClock(time: number, decimals = 3): string {
  const date = new Date(time);
  const clock = [date.getHours(), date.getMinutes(), date.getSeconds()].map(twoDigits).join(':');
  return decimals === 0 ? clock : `${clock}.${String(date.getMilliseconds()).padStart(3, '0').slice(0, decimals)}`;
}

/** The local day, without its year. */
function showDay(time: number): string {
  return new Date(time).toLocaleDateString(undefined, { month: 'short', day: 'numeric' });
}
