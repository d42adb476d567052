import type { Limits } from '../../protocol/limits.js';
import { decodeUtf8 } from '../../util/bytes.js';
import { warnOfMisspelt } from '../../util/options.js';
import { isMembers } from '../../util/values.js';
import type { Codec } from '../codec.js';
import { type IntegerRule, isExactAndShallow, parseExactly } from './parse.js';
import { OPEN_LIST, OPEN_OBJECT, skim } from './skimmer.js';
import { stringify } from './stringify.js';
import { broken, type Outline } from './unreadable.js';

/** Up to this size, parsing is quick whatever the body holds, so the limits are checked on the parsed value. */
const CHECK_AFTER_PARSING = 2 ** 20;
const BYTE_ORDER_MARK = 0xfeff;
/** Spelt out, since V8 then skips ahead by that many characters, which is four times as quick as with a count. */
const SIXTEEN_DIGITS = /\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d/;
const OPENING_BRACKETS = [OPEN_LIST, OPEN_OBJECT];

/** A body with few opening brackets cannot be deep, and `indexOf` counts them far faster than a scan reads them. */
function hasMoreBracketsThan(body: Uint8Array, most: number): boolean {
  let count = 0;
  for (const bracket of OPENING_BRACKETS) {
    for (let at = body.indexOf(bracket); at !== -1; at = body.indexOf(bracket, at + 1)) if (++count > most) return true;
  }
  return false;
}

/** Parsing would take seconds on millions of brackets or entries, so a body that could hold those is checked first. */
function needsEarlyCheck(bytes: Uint8Array, start: number, end: number, limits: Limits): boolean {
  // Each value takes a byte, and one more to set it apart.
  if (end - start > 2 * (limits.values ?? Infinity)) return true;
  if (end - start <= CHECK_AFTER_PARSING) return false;
  return bytes[start] !== OPEN_OBJECT || hasMoreBracketsThan(bytes.subarray(start, end), limits.depth);
}

function checkLimits(body: Uint8Array, limits: Limits): void {
  const skimmed = skim(body, limits);
  if (skimmed.isPastLimit) throw skimmed.refusal();
}

/** What `JSON.parse` gives, unless that needs a second look for a limit or a large integer. It is then let go of. */
function parseIfUsual(text: string, limits: Limits): unknown {
  const message: unknown = JSON.parse(text);
  const isLongBatch = Array.isArray(message) && message.length > limits.batchSize;
  // Each level takes two brackets, so a short text cannot be too deep, and searching it is quicker than the walk.
  const isPlain = text.length <= 2 * limits.depth && !SIXTEEN_DIGITS.test(text);
  return !isLongBatch && (isPlain || isExactAndShallow(message, limits.depth)) ? message : undefined;
}

/** Decodes a range of a chunk, which spares the hot path a view for each message. Throws an `Unreadable`. */
export function decodeJson(bytes: Uint8Array, start: number, end: number, limits: Limits, rule?: IntegerRule): unknown {
  const isCheckedEarly = needsEarlyCheck(bytes, start, end, limits);
  if (isCheckedEarly) checkLimits(bytes.subarray(start, end), limits);
  let text = decodeUtf8(bytes, start, end);
  if (text.charCodeAt(0) === BYTE_ORDER_MARK) text = text.slice(1);
  try {
    const message = parseIfUsual(text, limits);
    if (message !== undefined) return message;
    if (!isCheckedEarly) checkLimits(bytes.subarray(start, end), limits);
    return parseExactly(text, rule);
  } catch (cause) {
    const skimmed = skim(bytes.subarray(start, end), limits);
    throw skimmed.isPastLimit ? skimmed.refusal() : broken('JSON', cause, skimmed);
  }
}

/**
 * Decodes a message that has come as text, with no detour through bytes. Returns `undefined` for all that is unusual
 * in any way, which `decodeJson` then has to read.
 */
export function decodeUsualText(text: string, limits: Limits): unknown {
  // A UTF-16 unit takes up to three bytes.
  if (text.length > Math.min(limits.messageBytes / 3, CHECK_AFTER_PARSING, 2 * (limits.values ?? Infinity))) return;
  try {
    return parseIfUsual(text, limits);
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
  encode: stringify,
  decode: (body, limits) => decodeJson(body, 0, body.length, limits),
};

/** Options of `json`. */
export interface JsonOptions {
  /**
   * Which integers arrive as a `bigint`. By default, those that a `number` would change. With `true`, all past 2⁵³.
   * With `false`, none but a message's id: the others are rounded.
   */
  bigints?: boolean | undefined;
}

function decodeUnsafeAsBigints(body: Uint8Array, limits: Limits): unknown {
  return decodeJson(body, 0, body.length, limits, (digits) => !Number.isSafeInteger(Number(digits)));
}

/** Ids stay exact, or no response could be matched to its call. */
function decodeRounded(body: Uint8Array, limits: Limits): unknown {
  const message = decodeJson(body, 0, body.length, limits, () => false);
  let outline: Outline | undefined;
  for (const [at, entry] of [message].flat().filter(isMembers).entries()) {
    if (typeof entry.id !== 'number' || Number.isSafeInteger(entry.id)) continue;
    outline ??= skim(body, limits);
    entry.id = outline.envelopes[at]?.id ?? entry.id;
  }
  return message;
}

/** The JSON codec, which is the default. Set `peer.codec = json()` to switch back to it. */
export function json(options: JsonOptions = {}): Codec {
  warnOfMisspelt('json', options, ['bigints']);
  if (options.bigints === undefined) return jsonCodec;
  return { ...jsonCodec, hasIntegerRule: true, decode: options.bigints ? decodeUnsafeAsBigints : decodeRounded };
}
