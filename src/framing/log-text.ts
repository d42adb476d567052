import { isMembers } from '../protocol/messages.js';

const LENGTH_AT_START = /^\ufeff?[ \t]*content-length[ \t]*:/i;
const MESSAGE_START = /(\[\s*)?\{\s*"(jsonrpc|id|method|params|result|error)"/;

function hasMessageKeys(has: (key: string) => boolean): boolean {
  return has('jsonrpc') || (has('method') && has('params')) || (has('id') && (has('result') || has('error')));
}

/** Whether a decoded value is meant as JSON-RPC, rather than being a structured log line. */
export function isMeantAsMessage(value: unknown): boolean {
  if (Array.isArray(value)) return value.some((entry) => !Array.isArray(entry) && isMeantAsMessage(entry));
  return isMembers(value) && (value.jsonrpc !== undefined || hasMessageKeys((key) => key in value));
}

/** The same question, for text that does not parse. */
export function looksLikeMessage(text: string): boolean {
  return hasMessageKeys((key) => text.includes(`"${key}"`));
}

/** The log text that a line starts with, where a message follows it with no line end between them. */
export function textBeforeMessage(line: string): string {
  return line.slice(0, Math.max(line.search(MESSAGE_START), 0));
}

/** Whether a line starts as the `Content-Length` header does. */
export function startsWithLength(text: string): boolean {
  return LENGTH_AT_START.test(text);
}
