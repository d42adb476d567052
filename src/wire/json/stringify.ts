import { randomId } from '../../protocol/messages.js';
import type { Data } from '../../util/bytes.js';
import type { Untyped } from '../../util/values.js';
import { copyToSend, isJsonData, type Natives } from '../values.js';
import { MOST_DIGITS } from './parse.js';

/**
 * `JSON.stringify` that changes nothing in silence. A `bigint` goes as its digits, an `Error` with its name, message
 * and code, and what JSON would empty or garble throws a `TypeError` with its path.
 */
export function stringify(value: unknown): string {
  if (isJsonData(value)) return JSON.stringify(value);
  // `JSON.stringify` refuses a `bigint`, so it gets a string behind a mark that no other text can guess.
  let mark: string | undefined;
  const natives: Natives = (each, refuse) => {
    if (typeof each !== 'bigint') return (JSON as Untyped).isRawJSON?.(each) ? each : undefined;
    const digits = String(each);
    if (digits.replace('-', '').length > MOST_DIGITS)
      throw refuse(`a bigint of more than ${MOST_DIGITS} digits`, 'Send it as a string.');
    mark ??= randomId();
    return mark + digits;
  };
  const text = JSON.stringify(copyToSend(value, 'JSON', natives));
  return mark === undefined ? text : text.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1');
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
