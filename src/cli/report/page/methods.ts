import { ARROWS, type Badge, type MethodSummary, showBytes, showCount, showDuration } from '../model.js';
import { button, byId, element, report } from './dom.js';
import { choose, filter } from './search.js';

/** Traffic can make up a method for each message, and a table that long would stall the page. */
const MOST_METHODS = 500;

interface Column {
  readonly title: string;
  readonly key: keyof MethodSummary;
  readonly cell: (summary: MethodSummary) => HTMLElement;
}

const textCell = (text: string): HTMLElement => element('td', '', text);

function timeColumn(title: string, key: 'median' | 'slowest' | 'total'): Column {
  const cell = ({ [key]: ms }: MethodSummary): HTMLElement =>
    ms === undefined ? element('td', 'nothing', '–') : textCell(showDuration(ms));
  return { title, key, cell };
}

function badgeColumn(title: string, key: Badge): Column {
  const cell = ({ [key]: count }: MethodSummary): HTMLElement =>
    element('td', count > 0 ? `alarm ${key}` : 'nothing', showCount(count));
  return { title, key, cell };
}

function methodCell({ direction, method }: MethodSummary): HTMLElement {
  const name = element('button', 'name', method);
  name.title = method;
  return element('td', '', element('span', 'arrow', ARROWS[direction]), name);
}

const COLUMNS: readonly Column[] = [
  { title: 'Method', key: 'method', cell: methodCell },
  { title: 'Count', key: 'count', cell: ({ count }) => textCell(showCount(count)) },
  badgeColumn('Cancelled', 'cancelled'),
  badgeColumn('Errors', 'error'),
  badgeColumn('Unanswered', 'unanswered'),
  badgeColumn('Faults', 'fault'),
  timeColumn('Median', 'median'),
  timeColumn('Slowest', 'slowest'),
  timeColumn('Total', 'total'),
  { title: 'Bytes', key: 'bytes', cell: ({ bytes }) => textCell(showBytes(bytes)) },
];

/** The style sheet leaves out the lesser columns where there is little room. */
function inColumn(key: Column['key'], cell: HTMLElement): HTMLElement {
  cell.dataset.column = key;
  return cell;
}

function compare(key: Column['key'], a: MethodSummary, b: MethodSummary): number {
  return key === 'method' ? a.method.localeCompare(b.method) : Number(a[key] ?? -1) - Number(b[key] ?? -1);
}

/** Fills in the table by method. A click on a heading sorts by it, and one on a line lists its rows. */
export function showMethods(): void {
  const { methods } = report;
  // A column of zeros would only take the room that the names need.
  const columns = COLUMNS.filter(({ key }) => key === 'total' || methods.some((summary) => summary[key] !== 0));
  const headings = new Map<Column['key'], HTMLElement>();
  for (const { title, key } of columns) {
    const sorter = button('', () => sortBy(key), title);
    headings.set(key, inColumn(key, element('th', '', sorter)));
  }

  function renderLine(summary: MethodSummary): HTMLElement {
    const line = element('tr', summary.direction, ...columns.map(({ key, cell }) => inColumn(key, cell(summary))));
    const term = `${summary.direction}:${JSON.stringify(summary.method)}`;
    line.addEventListener('click', () => choose(filter.value === term ? '' : term, 'all'));
    return line;
  }

  function sortBy(key: Column['key']): void {
    const before = headings.get(key)?.ariaSort;
    const isAscending = before ? before === 'descending' : key === 'method';
    const order = isAscending ? 'ascending' : 'descending';
    for (const [other, heading] of headings) heading.ariaSort = other === key ? order : null;
    const sorted = [...methods].sort((a, b) => (isAscending ? compare(key, a, b) : compare(key, b, a)));
    const more = methods.length - MOST_METHODS;
    byId('methods').replaceChildren(
      ...sorted.slice(0, MOST_METHODS).map(renderLine),
      more > 0 ? element('tr', '', element('td', 'nothing', `and ${showCount(more)} more`)) : '',
    );
  }

  byId('headings').append(...headings.values());
  sortBy('total');
}
