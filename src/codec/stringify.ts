/**
 * `JSON.stringify` for a value that may have a cycle. From V8 13.8 on (Node 25, Deno), its fast path goes round a cycle
 * so often before it notices that a few KB of text use up the heap, and the process aborts. Any second argument avoids
 * that path, and `null` changes nothing else: every engine ignores a replacer that is no function or list.
 */
export function stringify(value: unknown): string {
  return JSON.stringify(value, null);
}
