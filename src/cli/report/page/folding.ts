// Shows a message or a text with its long parts folded. What is folded has no elements until it is opened.
import { attempt } from '../../../util/promises.js';
import { counted } from '../model.js';
import { button, element } from './dom.js';

/** An object or a list of more lines than this starts folded, unless it is one of the outermost. */
const MOST_OPEN_LINES = 40;
const OPEN_DEPTH = 2;
/** How many members or characters show at first. Each click on what is left shows ten times as many. */
const FIRST_MEMBERS = 50;
const FIRST_CHARACTERS = 400;

/** A number as the message spells it, since parsing would round it or drop its `.0`. */
class Digits {
  constructor(readonly source: string) {}
}

function keepDigits(_: string, value: unknown, context?: { source: string }): unknown {
  // A browser that does not give the source throws here, and then shows the message as plain text.
  return typeof value === 'number' ? new Digits((context as Digits).source) : value;
}

/** The members of an object, or the items of a list. Other values have none. */
function entriesOf(value: unknown): [key: string, value: unknown][] {
  return typeof value !== 'object' || value === null || value instanceof Digits ? [] : Object.entries(value);
}

/** How many lines a value takes, not counting closing brackets. */
function linesOf(value: unknown): number {
  return entriesOf(value).reduce((lines, [, member]) => lines + linesOf(member), 1);
}

/** Renders the things from one index up to another. */
type Step = (from: number, to: number) => Node | string;

/** Fills `parent` with the first of some things, and a button for more. */
function inSteps(parent: HTMLElement, total: number, noun: string, first: number, render: Step): HTMLElement {
  const add = (from: number, to: number): void => {
    parent.append(render(from, Math.min(to, total)));
    if (to >= total) return;
    const more = button('more', () => {
      // The focus would be lost with the button.
      parent.closest<HTMLElement>('[tabindex]')?.focus({ preventScroll: true });
      more.remove();
      add(to, to * 10);
    });
    parent.appendChild(more).append(counted(total - to, `more ${noun}`));
  };
  add(0, first);
  return parent;
}

/** A text, of which a long one shows its start. */
export function renderText(text: string, className = '', first = 10 * FIRST_CHARACTERS): HTMLElement {
  return inSteps(element('span', className), text.length, 'character', first, (from, to) => text.slice(from, to));
}

function renderScalar(value: unknown): HTMLElement {
  const text = value instanceof Digits ? value.source : JSON.stringify(value);
  const className = typeof value === 'string' ? 'json-string' : /^[[{]/.test(text) ? '' : 'json-literal';
  return renderText(text, className, FIRST_CHARACTERS);
}

function renderValue(key: string | undefined, value: unknown, depth: number, comma: string): HTMLElement {
  const name = key === undefined ? [] : [element('span', 'json-key', JSON.stringify(key)), ': '];
  const entries = entriesOf(value);
  if (entries.length === 0) return element('div', 'json-line', ...name, renderScalar(value), comma);

  const [start, end, noun] = Array.isArray(value) ? ['[', `]${comma}`, 'item'] : ['{', `}${comma}`, 'member'];
  const renderMembers: Step = (from, to) => {
    const some = new DocumentFragment();
    for (const [index, [key, member]] of entries.slice(from, to).entries()) {
      const isLast = from + index === entries.length - 1;
      some.append(renderValue(start === '[' ? undefined : key, member, depth + 1, isLast ? '' : ','));
    }
    return some;
  };
  const folded = element('span', 'folded', element('span', 'facts', ` ${counted(entries.length, noun)} `), end);
  const details = element('details', '', element('summary', '', ...name, start, folded)) as HTMLDetailsElement;
  const fill = (): void => {
    if (!details.open || details.children.length > 1) return;
    details.append(inSteps(element('div', 'members'), entries.length, noun, FIRST_MEMBERS, renderMembers), end);
  };
  details.addEventListener('toggle', fill);
  details.open = depth < OPEN_DEPTH || linesOf(value) <= MOST_OPEN_LINES;
  fill();
  return details;
}

/** A message, indented and coloured. One that does not parse, as when it was shortened, shows as plain text. */
export function renderJson(json: string): HTMLElement {
  return attempt(() => renderValue(undefined, JSON.parse(json, keepDigits), 0, '')) ?? renderText(json);
}
