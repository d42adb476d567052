import { randomId } from '../../protocol/messages.js';
import type { Untyped } from '../../util/values.js';

/** Turning digits into a `bigint` takes more than linear time, so a longer integer is refused. */
export const MOST_DIGITS = 4096;
/** Every integer with fewer digits is a safe one. */
const LONG_INTEGER = /^-?\d{16,}$/;
/** A quote, an escape or a number. Matching whole strings would overflow the stack on a long one. */
const TOKEN = /"|\\.|-?\d[\d.eE+-]*/g;
/** The quick walk recurses no deeper than this. */
const QUICK_LEVELS = 64;

/** Says from its digits whether an integer is read as a `bigint`. */
export type IntegerRule = (digits: string) => boolean;

/** The default rule. JavaScript writes a number with digits that give it back, so that never becomes a `bigint`. */
const numberWouldChange: IntegerRule = (digits) => String(Number(digits)) !== digits;

/** The value of a number's text. */
export function readNumber(text: string, isBigint: IntegerRule = numberWouldChange): number | bigint {
  if (!LONG_INTEGER.test(text) || !isBigint(text)) return Number(text);
  if (text.replace('-', '').length <= MOST_DIGITS) return BigInt(text);
  throw new SyntaxError(`it has an integer of more than ${MOST_DIGITS} digits`);
}

/**
 * Whether what `JSON.parse` gave is surely exact and nests no more than `levels` deep. Nearly every message is.
 */
export function isExactAndShallow(value: Untyped, levels: number): boolean {
  if (typeof value !== 'object') return typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  if (value === null) return true;
  const below = Math.min(levels, QUICK_LEVELS) - 1;
  if (below < 0) return false;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length; at++) if (!isExactAndShallow(value[at], below)) return false;
    return true;
  }
  for (const key in value) {
    const member = value[key];
    // Most members are text or small numbers, and sparing them a call makes the walk a fifth quicker.
    const isExact = typeof member === 'string' || (typeof member === 'number' && (member | 0) === member);
    if (!isExact && !isExactAndShallow(member, below)) return false;
  }
  return true;
}

/** The value of a text with its large integers as `bigint`s. */
export function parseExactly(text: string, rule?: IntegerRule): Untyped {
  // `JSON.parse` cannot read a `bigint`, so it gets a string behind a mark that no other text can guess.
  const mark = randomId();
  let marked = '';
  let copied = 0;
  let isInString = false;
  // `replace` would first collect every match, which can take twenty times the text's size.
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === '"') isInString = !isInString;
    if (isInString || token.length < 16 || typeof readNumber(token, rule) !== 'bigint') continue;
    marked += `${text.slice(copied, index)}"${mark}${token}"`;
    copied = index + token.length;
  }
  if (copied === 0) return JSON.parse(text);
  const isMarked = (value: unknown): value is string => typeof value === 'string' && value.startsWith(mark);
  return JSON.parse(marked + text.slice(copied), (_, value) =>
    isMarked(value) ? BigInt(value.slice(mark.length)) : value,
  );
}

/** `JSON.parse` that gives a `bigint` for each integer that a `number` would change. */
export function parse(text: string): Untyped {
  const value: unknown = JSON.parse(text);
  return isExactAndShallow(value, QUICK_LEVELS) ? value : parseExactly(text);
}
