import { durationOf, isCall, type Row } from '../model.js';

/** The state of the toolbar. */
export interface Choice {
  readonly text: string;
  readonly show: string;
  readonly order: string;
}

/** The filter that matches one method and no other. */
export function exactly(method: string): string {
  return JSON.stringify(method);
}

/** Any word may match a part of the method, no `-word` may, and a quoted name matches the whole. */
function methodMatcher(text: string): (method: string) => boolean {
  const terms = text.match(/-?"(?:[^"\\]|\\.)*"|\S+/g) ?? [];
  const wanted = terms.filter((term) => !term.startsWith('-'));
  const unwanted = terms.filter((term) => /^-./.test(term)).map((term) => term.slice(1));
  return (method) => {
    const matches = (term: string): boolean =>
      term.startsWith('"') ? term === exactly(method) : method.toLowerCase().includes(term.toLowerCase());
    return (wanted.length === 0 || wanted.some(matches)) && !unwanted.some(matches);
  };
}

function isProblem({ kind }: Row): boolean {
  return kind !== 'answered' && kind !== 'notification';
}

/** The rows to list, in the order to list them. */
export function chooseRows(rows: readonly Row[], { text, show, order }: Choice): Row[] {
  const methods = new Set([...new Set(rows.map(({ method }) => method))].filter(methodMatcher(text)));
  const isShown = { calls: isCall, problems: isProblem }[show];
  const chosen = rows.filter((row) => methods.has(row.method) && (isShown?.(row) ?? true));
  const slowness = (row: Row): number => durationOf(row) ?? (row.kind === 'unanswered' ? Number.MAX_VALUE : -1);
  return order === 'slowest' ? chosen.sort((a, b) => slowness(b) - slowness(a)) : chosen;
}
