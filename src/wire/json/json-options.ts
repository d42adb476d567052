import { randomId } from '../../protocol/ids.js';
import type { Limits } from '../../protocol/limits.js';
import { decodeUtf8 } from '../../util/bytes.js';
import { warnOfMisspelt } from '../../util/misspelt.js';
import type { Codec } from '../codec.js';
import { jsonCodec } from './json.js';

/** Options of `json`. */
export interface JsonOptions {
  /** An integer past 2⁵³ arrives as a `bigint`, and a `bigint` goes as its digits. */
  bigints?: boolean | undefined;
}

/** Turning digits into a `bigint` takes more than linear time, so one with more than this many stays a number. */
const LONG_INTEGER = /^-?\d{16,4096}$/;
/** A quote, an escape or a number. Matching whole strings would overflow the stack on a long one. */
const TOKEN = /"|\\.|-?\d[\d.eE+-]*/g;

/** JSON's functions cannot write or read a `bigint`, so it passes them as a string behind a mark that no text can guess. */
function encode(message: unknown): string {
  const mark = randomId();
  const text = JSON.stringify(message, (_, value) => (typeof value === 'bigint' ? mark + value : value));
  return text.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1');
}

function decode(body: Uint8Array, limits: Limits): unknown {
  const rounded = jsonCodec.decode(body, limits);
  const text = decodeUtf8(body);
  if (!/\d{16}/.test(text)) return rounded;
  const mark = randomId();
  let isInString = false;
  const marked = text.trimStart().replace(TOKEN, (token) => {
    if (token === '"') isInString = !isInString;
    return !isInString && LONG_INTEGER.test(token) && !Number.isSafeInteger(Number(token))
      ? `"${mark}${token}"`
      : token;
  });
  const isMarked = (value: unknown): value is string => typeof value === 'string' && value.startsWith(mark);
  return JSON.parse(marked, (_, value) => (isMarked(value) ? BigInt(value.slice(mark.length)) : value));
}

/** The JSON codec, which is the default. Set `peer.codec = json()` to switch back to it. */
export function json(options: JsonOptions = {}): Codec {
  warnOfMisspelt('json', options, ['bigints']);
  return options.bigints ? { ...jsonCodec, hasBigints: true, encode, decode } : jsonCodec;
}
