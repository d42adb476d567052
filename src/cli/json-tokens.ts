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
