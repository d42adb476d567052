import { CLOSE_LIST, CLOSE_OBJECT, COLON, COMMA, OPEN_LIST, OPEN_OBJECT, QUOTE, SPACE } from '../../json/skimmer.js';
import { LINE_FEED } from '../partial-line.js';

/** With these, a line of pretty-printed JSON may start without being indented. */
const CONTINUATIONS = [QUOTE, COMMA, CLOSE_LIST, CLOSE_OBJECT];

export const isOpener = (byte: number | undefined): boolean => byte === OPEN_OBJECT || byte === OPEN_LIST;

/** Whether a byte closes a bracket or a line. */
export const endsPiece = (byte: number | undefined): boolean =>
  byte === CLOSE_OBJECT || byte === CLOSE_LIST || byte === LINE_FEED;

/** Whether a value that follows this byte is part of an enclosing one. */
export const expectsValue = (byte: number | undefined): boolean =>
  byte === COLON || byte === COMMA || byte === OPEN_LIST;

/** The last byte before `end` that is not white space. */
export function byteBefore(bytes: Uint8Array, end: number): number | undefined {
  let at = end - 1;
  while (at >= 0 && (bytes[at] as number) <= SPACE) at--;
  return bytes[at];
}

/** Whether a line that starts with `first`, after `before`, is no longer part of a broken message. */
export function leavesMessage(first: number, before: number | undefined, isBatch: boolean): boolean {
  return first > SPACE && !CONTINUATIONS.includes(first) && !(isBatch && expectsValue(before));
}

/** Where the piece at `start` ends: before an opening bracket or, with `atCommas`, a comma, or as `endsPiece` says. */
export function nextBoundary(bytes: Uint8Array, start: number, atCommas = false): number {
  let at = start + 1;
  while (at < bytes.length && !isOpener(bytes[at]) && !endsPiece(bytes[at - 1]) && !(atCommas && bytes[at] === COMMA))
    at++;
  return at;
}

/**
 * Where the next message may start, in text that stopped being JSON after its last opening bracket; or the end.
 * A bracket that stands where a value belongs is passed over, so that a message quoted in params is never run.
 */
export function findRestart(bytes: Uint8Array, isBatch: boolean): number {
  let last = Math.max(bytes.lastIndexOf(OPEN_OBJECT), bytes.lastIndexOf(OPEN_LIST));
  if (last > 1 && bytes[last] === OPEN_OBJECT && bytes[last - 1] === OPEN_LIST) last--;
  const startsLine = (at: number): boolean => !isBatch && bytes[at - 1] === LINE_FEED;
  if (last < 1 || (expectsValue(byteBefore(bytes, last)) && !startsLine(last))) return bytes.length;
  // A message that was cut off where a value belongs has taken the next line's message for that value.
  for (let at = last - 1; at > 0; at--) if (bytes[at] === OPEN_OBJECT && startsLine(at)) return at;
  return last;
}
