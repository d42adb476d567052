import { stripVTControlCharacters } from 'node:util';
import { attempt } from '../../util/promises.js';
import { isMembers } from '../../util/values.js';

const LONGEST_HINT = 160;
/** How much of the params is looked at. What tells one call from the next is seldom further in. */
const MOST_VALUES = 12;
const DEEPEST = 4;
/** Members that many calls have, and that say nothing of what they are about. */
const BOILERPLATE = /^(_meta|capabilities|workDoneToken|partialResultToken)$/;
const FILE = /^(?:file:\/|\/|[a-z]:\\)(?:.*[/\\])?([^/\\]+)$/i;
const FILE_KEY = /ur[il]|path|file|program/i;

/** The start of a text, on one line and without a terminal's colours. */
export function hintOfText(text: string): string {
  const plain = stripVTControlCharacters(text.slice(0, 4 * LONGEST_HINT));
  return plain.replace(/\s+/g, ' ').trim().slice(0, LONGEST_HINT);
}

/** The values in some params that hold no others, each with its key. An item of a list has none. */
function* leavesOf(value: unknown, key = '', depth = 0): Generator<[key: string, value: unknown]> {
  if (typeof value !== 'object' || value === null) yield [key, value];
  else if (isPosition(value)) yield ['', `${value.line}:${value.character}`];
  else if (depth < DEEPEST) {
    const members = Array.isArray(value)
      ? value.slice(0, MOST_VALUES).map((item) => ['', item])
      : Object.entries(value);
    for (const [name, member] of members) if (!BOILERPLATE.test(name)) yield* leavesOf(member, name, depth + 1);
  }
}

/** Whether a value is a place in a document, as LSP writes it. */
function isPosition(value: unknown): value is { line: number; character: number } {
  return isMembers(value) && typeof value.line === 'number' && typeof value.character === 'number';
}

function fileNameIn(key: string, text: string): string | undefined {
  const name = FILE_KEY.test(key) ? FILE.exec(text)?.[1] : undefined;
  return name && (attempt(() => decodeURIComponent(name)) ?? name);
}

/** A few words that tell one call from the next: the names of its files, then its texts, then its other values. */
export function hintOfParams(params: unknown): string {
  const [files, texts, others] = [new Set<string>(), new Set<string>(), [] as string[]];
  let count = 0;
  for (const [key, value] of leavesOf(params)) {
    if (++count > MOST_VALUES) break;
    if (value === undefined || value === null || value === '') continue;
    if (typeof value !== 'string') others.push(`${key} ${value}`.trim());
    else {
      const text = value.slice(0, 4 * LONGEST_HINT);
      const file = fileNameIn(key, text);
      (file ? files : texts).add(file ?? text);
    }
  }
  return hintOfText([...files, ...texts, ...others].join(' · '));
}
