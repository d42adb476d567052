// JSON as people type it, and as the command prints it.
import { randomId } from '../../protocol/messages.js';
import { isMembers, isStackOverflow, type Members, messageOf, type Untyped } from '../../util/values.js';
import { parse } from '../../wire/json/parse.js';
import { stringify } from '../../wire/json/stringify.js';
import { UsageError } from './exit.js';
import { fileSource, readText, type TextSource } from './files.js';

/** Where some text came from, for errors. */
interface Origin {
  readonly name: string;
  /** The line on which the text starts. Default 1. */
  readonly line?: number;
}

/** Whether text is whole JSON, the start of some, or neither. */
export function judgeJson(text: string): 'whole' | 'unfinished' | 'broken' {
  try {
    JSON.parse(text);
    return 'whole';
  } catch (error) {
    const message = messageOf(error);
    const position = Number(/ at position (\d+)( \(.*\))?$/.exec(message)?.[1]);
    return message.startsWith('Unexpected end') || position >= text.length ? 'unfinished' : 'broken';
  }
}

/** Where text stops being JSON. `JSON.parse` gives a position for only some faults, so this bisects. */
function faultOffset(text: string): number {
  if (judgeJson(text) !== 'broken') return text.length;
  let [good, bad] = [0, text.length];
  while (bad - good > 1) {
    const middle = (good + bad) >>> 1;
    if (judgeJson(text.slice(0, middle)) === 'broken') bad = middle;
    else good = middle;
  }
  return good;
}

function describeFault(text: string, offset: number): string {
  const found = /^.{1,20}/u.exec(text.slice(offset))?.[0];
  if (found === undefined) return offset < text.length ? 'a string has a line break in it' : 'it ends too soon';
  const isAfterComma = text.slice(0, offset).trimEnd().endsWith(',');
  if (isAfterComma && /^[}\]]/.test(found)) return `there is a comma before the closing ${found[0]}`;
  if (/^(#|\/[/*])/.test(found)) return 'JSON can have no comments';
  if (/^(NaN|Infinity)\b/.test(found)) return 'JSON has neither NaN nor Infinity';
  const needsQuotes = /^['‘“\p{L}]/u.test(found) && text[offset - 1] !== '\\';
  return `unexpected ${found}${needsQuotes ? ' (keys and strings need straight double quotes)' : ''}`;
}

/** Says where text that does not parse goes wrong, and how. */
export function describeBadJson(text: string, { name, line = 1 }: Origin): string {
  const trimmed = text.trimEnd();
  const offset = faultOffset(trimmed);
  const before = trimmed.slice(0, offset).split(/\r\n?|\n/);
  const place = `line ${line + before.length - 1}, column ${(before.at(-1) as string).length + 1}`;
  return `Bad JSON in ${name}, ${place}: ${describeFault(trimmed, offset)}.`;
}

/** Parses JSON that a person wrote. Throws a `UsageError` with the line and column of a fault. */
function parseJson(text: string, origin: Origin): unknown {
  if (judgeJson(text) !== 'whole') throw new UsageError(describeBadJson(text, origin));
  try {
    const value = parse(text);
    // JSON can spell what cannot be sent, such as 1e999, and it is better to say so before a server is started.
    stringify(value);
    return value;
  } catch (cause) {
    const problem = cause instanceof RangeError ? 'is nested too deeply.' : `cannot be sent: ${messageOf(cause)}`;
    throw new UsageError(`The JSON in ${origin.name} ${problem}`, { cause });
  }
}

async function readJson(source: TextSource): Promise<unknown> {
  const text = await readText(source);
  if (text.trim() === '') throw new UsageError(`There is no JSON in ${source.name}. To send no params, leave it out.`);
  return parseJson(text, source);
}

/** The value of `JSON` or `@FILE`. Blank text is no value. */
export async function readValue(text: string, origin: Origin): Promise<unknown> {
  const trimmed = text.trim();
  if (!trimmed.startsWith('@')) return trimmed === '' ? undefined : parseJson(text, origin);
  const path = trimmed.slice(1).replace(/^(["'])(.*)\1$/, '$2');
  return readJson(fileSource(path));
}

/** The params that an argument gives: `JSON`, `@FILE`, or `-` for stdin. */
export function readParams(argument = ''): Promise<unknown> {
  if (argument === '-') return readJson({ name: 'stdin', bytes: process.stdin });
  return readValue(argument, { name: 'the params' });
}

/** Stands before a `bigint`'s digits until the quotes around them are removed. No traffic can guess it. */
const DIGITS_MARK = randomId();
const MARKED_DIGITS = new RegExp(`"${DIGITS_MARK}(-?\\d+)"`, 'g');

function representable(this: Members, key: string, value: unknown): unknown {
  // A Buffer has already been through its toJSON by now.
  const original = this[key];
  if (original instanceof Uint8Array) return { $base64: Buffer.from(original).toString('base64') };
  return typeof value === 'bigint' ? `${DIGITS_MARK}${value}` : value;
}

/** One line of JSON for whatever a codec decodes: a `bigint` keeps its digits, and bytes become `{ $base64 }`. */
export function toJson(value: unknown): string {
  try {
    return JSON.stringify(value ?? null, representable).replace(MARKED_DIGITS, '$1');
  } catch (error) {
    // A peer's limits keep such a value out of every result, but a trace file may hold one.
    if (isStackOverflow(error)) return '"(nested too deeply to show)"';
    throw error;
  }
}

/** A message with bytes again wherever `toJson` has written `{ $base64 }`. */
export function withBytes(value: Untyped): Untyped {
  if (Array.isArray(value)) return value.map(withBytes);
  if (!isMembers(value)) return value;
  if (typeof value.$base64 === 'string') return Buffer.from(value.$base64, 'base64');
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, withBytes(member)]));
}
