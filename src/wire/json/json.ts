import type { Limits } from '../../protocol/limits.js';
import { decodeUtf8 } from '../../util/bytes.js';
import type { Codec } from '../codec.js';
import { hasBigintIds, hasRoundedIds, restoreExactIds, stringifyWithExactIds } from './exact-ids.js';
import { OPEN_LIST, OPEN_OBJECT } from './json-bytes.js';
import { checkDecoded } from './nesting.js';
import { skim } from './skimmer.js';
import { stringify } from './stringify.js';
import { broken } from './unreadable.js';

/** Up to this size, parsing is quick whatever the body holds, so the limits are checked on the parsed value. */
const CHECK_AFTER_PARSING = 2 ** 20;
const BYTE_ORDER_MARK = 0xfeff;
const OPENING_BRACKETS = [OPEN_LIST, OPEN_OBJECT];

/** A body with few opening brackets cannot be deep, and `indexOf` counts them far faster than a scan reads them. */
function hasMoreBracketsThan(body: Uint8Array, most: number): boolean {
  let count = 0;
  for (const bracket of OPENING_BRACKETS) {
    for (let at = body.indexOf(bracket); at !== -1; at = body.indexOf(bracket, at + 1)) if (++count > most) return true;
  }
  return false;
}

/** Refuses a large body before parsing, which would take seconds on millions of brackets or entries. */
function checkBeforeParsing(body: Uint8Array, limits: Limits, couldHoldTooMany: boolean): void {
  if (!couldHoldTooMany && body[0] === OPEN_OBJECT && !hasMoreBracketsThan(body, limits.depth)) return;
  const skimmed = skim(body, limits);
  if (skimmed.isPastLimit) throw skimmed.refusal();
}

function parse(bytes: Uint8Array, start: number, end: number, limits: Limits): unknown {
  const text = decodeUtf8(bytes, start, end);
  try {
    return JSON.parse(text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text);
  } catch (cause) {
    const skimmed = skim(bytes.subarray(start, end), limits);
    throw skimmed.isPastLimit ? skimmed.refusal() : broken('JSON', cause, skimmed);
  }
}

/** Decodes a range of a chunk, which spares the hot path a view for each message. Throws an `Unreadable`. */
export function decodeJson(bytes: Uint8Array, start: number, end: number, limits: Limits): unknown {
  const size = end - start;
  // Each value takes a byte, and one more to set it apart.
  const couldHoldTooMany = size > 2 * (limits.values ?? Infinity);
  if (size > CHECK_AFTER_PARSING || couldHoldTooMany)
    checkBeforeParsing(bytes.subarray(start, end), limits, couldHoldTooMany);
  const message = parse(bytes, start, end, limits);
  // Each level takes two brackets, so a short body cannot be too deep.
  checkDecoded(message, limits, size > 2 * limits.depth && size <= CHECK_AFTER_PARSING);
  if (hasRoundedIds(message)) restoreExactIds(message, skim(bytes.subarray(start, end), limits));
  return message;
}

/**
 * Decodes a message that has come as text, with no detour through bytes. Returns `undefined` for all that is unusual
 * in any way, which `decodeJson` then has to read.
 */
export function decodeUsualText(text: string, limits: Limits): unknown {
  // A UTF-16 unit takes up to three bytes.
  if (text.length > Math.min(limits.messageBytes / 3, CHECK_AFTER_PARSING, 2 * (limits.values ?? Infinity))) return;
  try {
    const message: unknown = JSON.parse(text);
    checkDecoded(message, limits, text.length > 2 * limits.depth);
    return hasRoundedIds(message) ? undefined : message;
  } catch {
    return undefined;
  }
}

export const jsonCodec: Codec = {
  name: 'JSON',
  contentType: 'application/json',
  binary: false,
  isJson: true,
  checksLimits: true,
  encode: (message) => (hasBigintIds(message) ? stringifyWithExactIds(message) : stringify(message)),
  decode: (body, limits) => decodeJson(body, 0, body.length, limits),
};
