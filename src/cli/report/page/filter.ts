import { badgeOf, durationOf, type Row } from '../model.js';
import { search } from './search.js';

/** The state of the toolbar. */
export interface Choice {
  readonly text: string;
  /** `all`, `problems`, `text`, a badge, or a kind of row. */
  readonly show: string;
  readonly order: string;
}

function isShown(row: Row, show: string): boolean {
  const badge = badgeOf(row);
  if (show === 'problems') return badge !== undefined && badge !== 'cancelled';
  if (show === 'text') return row.kind === 'log' || row.kind === 'noise' || row.kind === 'exit';
  return show === 'all' || show === badge || show === row.kind;
}

/** A call for which the caller still waits is the slowest of all. */
const slownessOf = (row: Row): number => durationOf(row) ?? (row.kind === 'call' ? Number.MAX_VALUE : -1);

/** The rows to list, in the order to list them. */
export function chooseRows(rows: readonly Row[], { text, show, order }: Choice): Row[] {
  const chosen = search(rows, text).filter((row) => isShown(row, show));
  return order === 'slowest' ? chosen.sort((a, b) => slownessOf(b) - slownessOf(a)) : chosen;
}
