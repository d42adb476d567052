import { randomId } from '../../protocol/messages.js';
import { isMembers, type Members, messageOf, type Untyped } from '../../util/values.js';

/** A string, a bracket, a comma, a colon, an empty object or list, or a run of anything else but blanks. */
interface Token {
  readonly text: string;
  readonly index: number;
}

/** Where the string that opens at `start` is over. A regular expression would take stack for each escape in it. */
function endOfString(json: string, start: number): number {
  for (let quote = json.indexOf('"', start + 1); quote !== -1; quote = json.indexOf('"', quote + 1)) {
    let backslashes = 0;
    while (json[quote - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return quote + 1;
  }
  return json.length;
}

/** Cuts text into JSON's tokens without judging it, so it may be broken, or shortened in the middle of a string. */
export function* tokensOf(json: string): Generator<Token> {
  const next = /\{\s*\}|\[\s*\]|[{}[\],:"]|[^\s{}[\],:"]+/g;
  for (let match = next.exec(json); match; match = next.exec(json)) {
    if (match[0] === '"') next.lastIndex = endOfString(json, match.index);
    yield { text: json.slice(match.index, next.lastIndex), index: match.index };
  }
}

/** What a piece of JSON text is, for colouring. */
export type TokenKind = 'key' | 'string' | 'number' | 'literal' | 'punctuation';

const COLON = /\s*:/y;

function isBeforeColon(json: string, index: number): boolean {
  COLON.lastIndex = index;
  return COLON.test(json);
}

/** Indents JSON text, piece by piece. It is never parsed, so numbers keep all their digits. */
export function* layOutJson(json: string): Generator<readonly [TokenKind, string]> {
  let depth = 0;
  const newLine = (): string => `\n${'  '.repeat(Math.max(depth, 0))}`;
  for (const { text: token, index } of tokensOf(json)) {
    if (token.startsWith('"')) {
      yield [isBeforeColon(json, index + token.length) ? 'key' : 'string', token];
    } else if (token === ':') {
      yield ['punctuation', ': '];
    } else if (token === '}' || token === ']') {
      depth--;
      yield ['punctuation', newLine() + token];
    } else if (token === '{' || token === '[' || token === ',') {
      if (token !== ',') depth++;
      yield ['punctuation', token + newLine()];
    } else if (/^[{[]/.test(token)) {
      yield ['punctuation', token.replace(/\s/g, '')];
    } else {
      yield [/^[-\d]/.test(token) ? 'number' : 'literal', token];
    }
  }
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
    if (messageOf(error).includes('call stack')) return '"(nested too deeply to show)"';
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
