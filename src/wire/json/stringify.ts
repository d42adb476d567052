import type { Data } from '../../util/bytes.js';

/**
 * `JSON.stringify` for a value that may have a cycle. From V8 13.8 on (Node 25, Deno), its fast path goes round a cycle
 * so often before it notices that a few KB of text use up the heap, and the process aborts. Any second argument avoids
 * that path, and `null` changes nothing else: every engine ignores a replacer that is no function or list.
 */
export function stringify(value: unknown): string {
  return JSON.stringify(value, null);
}

/** A search stops at each first character of what it seeks, and text that holds code or JSON is full of backslashes. */
function mayEscapeSurrogate(json: string): boolean {
  let at = json.indexOf('ud');
  while (at !== -1 && json[at - 1] !== '\\') at = json.indexOf('ud', at + 2);
  return at !== -1;
}

/** JSON with U+FFFD for each lone surrogate. Those are the only surrogates that `JSON.stringify` writes as escapes. */
export function withoutLoneSurrogates(json: Data): Data {
  if (typeof json !== 'string' || !mayEscapeSurrogate(json)) return json;
  return json.replace(/\\(?:\\|ud[89a-f]..)/g, (sequence) => (sequence.length > 2 ? '\ufffd' : sequence));
}
