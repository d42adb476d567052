// Shows a message or a text with its long parts folded. What is folded has no elements until it is opened.
import { layOutJson, type TokenKind } from '../../io/json-text.js';
import { counted } from '../model.js';
import { button, element } from './dom.js';

/** An object or a list of more lines than this starts folded, unless it is one of the outermost. */
const MOST_OPEN_LINES = 40;
const OPEN_DEPTH = 2;
/** How many members or characters show at first. Each click on what is left shows ten times as many. */
const FIRST_MEMBERS = 50;
const FIRST_CHARACTERS = 400;

/** A value in a message. It is never parsed, so numbers keep all their digits. */
interface Value {
  readonly key: string | undefined;
  readonly kind: TokenKind;
  /** For an object or a list, its opening bracket. */
  readonly text: string;
  readonly members: Value[];
  lines: number;
}

function outline(json: string): Value | undefined {
  const root: Value = { key: undefined, kind: 'punctuation', text: '', members: [], lines: 0 };
  const open = [root];
  const close = (): void => {
    const { lines } = open.pop() as Value;
    (open.at(-1) as Value).lines += lines;
  };
  let key: string | undefined;
  for (const [kind, piece] of layOutJson(json)) {
    const text = kind === 'punctuation' ? piece.trim() : piece;
    if (kind === 'key') key = text;
    else if (text === '}' || text === ']') close();
    else if (text !== ',' && text !== ':') {
      const value = { key, kind, text, members: [], lines: 1 };
      key = undefined;
      open.at(-1)?.members.push(value);
      open.push(value);
      if (text !== '{' && text !== '[') close();
    }
  }
  // A message that was shortened leaves some open.
  while (open.length > 1) close();
  return root.members[0];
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

/** Drops the escapes that JSON does not need, such as Neovim's `\/` and Python's `\u00e9`. */
function readable(string: string): string {
  try {
    return JSON.stringify(JSON.parse(string));
  } catch {
    // The message was shortened inside this string.
    return string;
  }
}

const nounOf = ({ text }: Value): string => (text === '[' ? 'item' : 'member');

function renderMembers(parent: Value, depth: number): HTMLElement {
  const { members } = parent;
  return inSteps(element('div', 'members'), members.length, nounOf(parent), FIRST_MEMBERS, (from, to) => {
    const some = new DocumentFragment();
    for (const member of members.slice(from, to)) {
      some.append(renderValue(member, depth + 1, member === members.at(-1) ? '' : ','));
    }
    return some;
  });
}

function renderValue(value: Value, depth: number, comma: string): HTMLElement {
  const { key, kind, text, members, lines } = value;
  const name = key === undefined ? [] : [element('span', 'json-key', readable(key)), ': '];
  if (members.length === 0) {
    const shown = renderText(kind === 'string' ? readable(text) : text, `json-${kind}`, FIRST_CHARACTERS);
    return element('div', 'json-line', ...name, shown, comma);
  }
  const end = (text === '[' ? ']' : '}') + comma;
  const folded = element(
    'span',
    'folded',
    element('span', 'facts', ` ${counted(members.length, nounOf(value))} `),
    end,
  );
  const details = element('details', '', element('summary', '', ...name, text, folded)) as HTMLDetailsElement;
  const fill = (): void => {
    if (details.open && details.children.length === 1) details.append(renderMembers(value, depth), end);
  };
  details.addEventListener('toggle', fill);
  details.open = depth < OPEN_DEPTH || lines <= MOST_OPEN_LINES;
  fill();
  return details;
}

/** A message, indented and coloured. */
export function renderJson(json: string): HTMLElement {
  const value = outline(json);
  return value ? renderValue(value, 0, '') : renderText(json);
}
