import { tokensOf } from './json-tokens.js';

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
