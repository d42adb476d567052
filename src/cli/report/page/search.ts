// The toolbar, whose controls hold all that chooses the rows.

import { badgesOf, endOf, type Row } from '../model.js';
import { byId, report } from './dom.js';

const TERM = /-?(?:in:|out:)?"(?:[^"\\]|\\.)*"|\S+/g;
const EXACT = /^(?:(in|out):)?(".*")$/;
/** `-word` leaves methods out. A negative number does not, since it is more likely an error's code. */
const EXCLUDING = /^-\D/;
/** JSON's escapes of printable characters, such as Neovim's `\/` and Python's `\u00e9`. */
const ESCAPE = /\\(?:u([\da-f]{4})|([/\\"]))/gi;
/** How many characters are shown before a match, and after it. */
const [BEFORE, AFTER] = [12, 100];

type Test = (row: Row) => boolean;

export const filter = byId<HTMLInputElement>('filter');
/** Its value is `all`, `problems`, `text`, a badge, or a kind of row. */
export const show = byId<HTMLSelectElement>('show');
export const order = byId<HTMLSelectElement>('order');

/** Calls the listener when the page is shown, and whenever the toolbar chooses other rows. */
export function onChoice(listener: () => void): void {
  for (const control of [filter, show, order]) control.addEventListener('input', listener);
  // After Back, a browser refills the controls only once this script has run, and sends them no event.
  addEventListener('pageshow', listener);
}

/** Sets the controls, as if the user had. */
export function choose(text: string, shown: string): void {
  filter.value = text;
  show.value = shown;
  filter.dispatchEvent(new Event('input'));
}

const searchTerms = (): string[] => filter.value.match(TERM) ?? [];

const texts = new WeakMap<Row, string>();

/** A row's messages, as a person would type them. */
function textOf(row: Row): string {
  if (row.kind === 'log' || row.kind === 'noise') return row.first.text;
  const unescaped = (_: string, code: string, plain: string): string =>
    plain ?? String.fromCharCode(Number.parseInt(code, 16));
  const text = texts.get(row) ?? `${row.first.text} ${row.answer?.text ?? ''}`.replace(ESCAPE, unescaped);
  texts.set(row, text);
  return text;
}

/** The pattern for a character as it is typed, or as a URL escapes it: `+` or `%2B`. */
function spellingsOf(character: string): string {
  const escapes = Array.from(new TextEncoder().encode(character), (byte) => `%${byte.toString(16).padStart(2, '0')}`);
  return `(?:${character.replace(/[$()*+.?[\\\]^{|}]/, '\\$&')}|${escapes.join('')})`;
}

/** Finds a word or a quoted phrase in any case. A file's name is also found as a part of a URL. */
function patternOf(term: string): RegExp {
  return new RegExp(term.replace(/^"(.+)"$/, '$1').replace(/\W/gu, spellingsOf), 'i');
}

/** Matches the methods that a term names: a quoted one whole, and any other by a part. */
function methodTest(term: string): Test {
  const [, direction, quoted] = EXACT.exec(term) ?? [];
  const pattern = patternOf(term);
  if (quoted === undefined) return ({ method }) => pattern.test(method);
  return (row) => (direction ?? row.direction) === row.direction && JSON.stringify(row.method) === quoted;
}

/** Matches the rows that have a term anywhere, or the id that it gives. */
function textTest(term: string): Test {
  if (term.startsWith('id:')) return ({ id }) => id === term.slice(3) || id === JSON.stringify(term.slice(3));
  const pattern = patternOf(term);
  return (row) => pattern.test(row.method) || pattern.test(textOf(row));
}

/** The rows that hold every term. A row has only one method, so of the terms that name methods, one is enough. */
function search(rows: readonly Row[]): Row[] {
  const methods: Test[] = [];
  const required: Test[] = [];
  for (const term of searchTerms()) {
    const names = methodTest(EXCLUDING.test(term) ? term.slice(1) : term);
    if (EXCLUDING.test(term)) required.push((row) => !names(row));
    else if (rows.some(names)) methods.push(EXACT.test(term) ? names : textTest(term));
    else required.push(textTest(term));
  }
  const isNamed: Test = (row) => methods.length === 0 || methods.some((test) => test(row));
  return rows.filter((row) => isNamed(row) && required.every((test) => test(row)));
}

/** Why a search found a row, unless its method shows that: the text before a match, the match, and the text after it. */
export function findMatch(row: Row): [string, string, string] | undefined {
  for (const term of searchTerms()) {
    const pattern = patternOf(term);
    const match = pattern.test(row.method) ? null : (pattern.exec(row.hint) ?? pattern.exec(textOf(row)));
    if (!match) continue;
    const { 0: found, index, input } = match;
    const before = index > BEFORE ? `…${input.slice(index - BEFORE, index)}` : input.slice(0, index);
    return [before, found, input.slice(index + found.length, index + found.length + AFTER)];
  }
  return undefined;
}

function isShown(row: Row): boolean {
  const badges: string[] = badgesOf(row);
  if (show.value === 'problems') return badges.some((badge) => badge !== 'cancelled');
  if (show.value === 'text') return row.kind === 'log' || row.kind === 'noise' || row.kind === 'exit';
  return ['all', row.kind, ...badges].includes(show.value);
}

/** The ms that a caller waited, until the end of the trace if need be. What is no call comes last. */
const slownessOf = (row: Row): number => (row.kind === 'call' ? endOf(row) - row.first.time : -1);

/** The rows to list, in the order to list them. */
export function chosenRows(): Row[] {
  const chosen = search(report.rows).filter(isShown);
  return order.value === 'slowest' ? chosen.sort((a, b) => slownessOf(b) - slownessOf(a)) : chosen;
}
