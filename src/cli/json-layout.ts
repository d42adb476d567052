/** What a piece of JSON text is, for colouring. */
export type TokenKind = 'key' | 'string' | 'number' | 'literal' | 'punctuation';

// A string's closing quote is optional, since the report shortens long messages.
const TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*"?)(\s*:)?|\{\s*\}|\[\s*\]|[{}[\],]|[^\s{}[\],"]+/g;

/** Indents JSON text, piece by piece. It is never parsed, so numbers keep all their digits. */
export function* layOutJson(json: string): Generator<readonly [TokenKind, string]> {
  let depth = 0;
  const newLine = (): string => `\n${'  '.repeat(Math.max(depth, 0))}`;
  for (const [token, string, colon] of json.matchAll(TOKEN)) {
    if (string !== undefined) {
      yield [colon ? 'key' : 'string', string];
      if (colon) yield ['punctuation', ': '];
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
