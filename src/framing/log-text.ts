import { isMembers } from '../protocol/messages.js';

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
