import { type Badge, badgesOf, durationOf, type MethodSummary, type Row, type Totals } from './model.js';

function sum<Item>(items: readonly Item[], amount: (item: Item) => number | boolean): number {
  return items.reduce((total, item) => total + Number(amount(item)), 0);
}

/** The figures of some rows. */
export function totalsOf(rows: readonly Row[]): Totals {
  const badged = (badge: Badge): number => sum(rows, (row) => badgesOf(row).includes(badge));
  return {
    calls: sum(rows, ({ kind }) => kind === 'call'),
    notifications: sum(rows, ({ kind }) => kind === 'notification'),
    error: badged('error'),
    unanswered: badged('unanswered'),
    fault: badged('fault'),
    cancelled: badged('cancelled'),
    bytes: sum(rows, ({ first, answer }) => first.bytes + (answer?.bytes ?? 0)),
  };
}

function medianOf(sorted: readonly number[]): number | undefined {
  const middle = sorted.slice(Math.ceil(sorted.length / 2) - 1, Math.floor(sorted.length / 2) + 1);
  return sorted.length === 0 ? undefined : sum(middle, (time) => time) / middle.length;
}

/** The figures of each method, with those that took the most time in all first. */
export function summariseMethods(rows: readonly Row[]): MethodSummary[] {
  const groups = new Map<string, Row[]>();
  for (const row of rows) {
    const key = `${row.direction} ${row.method}`;
    if (!groups.get(key)?.push(row)) groups.set(key, [row]);
  }
  const summaries = Array.from(groups.values(), (group) => {
    const { method, direction } = group[0] as Row;
    const times = group.flatMap((row) => durationOf(row) ?? []).sort((a, b) => a - b);
    const [median, slowest] = [medianOf(times), times.at(-1)];
    const total = times.length > 0 ? sum(times, (time) => time) : undefined;
    return { ...totalsOf(group), method, direction, count: group.length, median, slowest, total };
  });
  const weight = ({ total, unanswered }: MethodSummary): number => total ?? (unanswered > 0 ? 0 : -1);
  return summaries.sort((a, b) => weight(b) - weight(a) || b.count - a.count);
}
