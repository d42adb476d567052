import { isUtf8 } from 'node:buffer';
import { stripVTControlCharacters } from 'node:util';
import { decodeAs } from '../../util/encodings.js';

/** The legacy encodings by language: that of Windows' programs first, then that of its console, or of Unix. */
const LEGACY_ENCODINGS: readonly (readonly [RegExp, ...string[]])[] = [
  [/^ja/, 'shift_jis', 'euc-jp'],
  [/^ko/, 'euc-kr'],
  [/^zh.(TW|HK|MO|Hant)/, 'big5'],
  [/^zh/, 'gbk'],
  [/^(ru|uk|be|bg|mk|sr)(?![a-z])/, 'windows-1251', 'ibm866'],
  [/^(cs|sk|pl|hu|hr|sl|ro)(?![a-z])/, 'windows-1250', 'iso-8859-2'],
  [/^el/, 'windows-1253'],
  [/^tr/, 'windows-1254'],
];
/** The bytes from 0x80 on in code pages 437 and 850 of the western console, which `TextDecoder` does not know. */
const CONSOLE_LETTERS = 'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑ';
const CONSOLE_SHARP_S = 0xe1;

function decodeWesternConsole(bytes: Uint8Array): string {
  const decode = (byte: number): string =>
    byte < 0x80
      ? String.fromCharCode(byte)
      : (CONSOLE_LETTERS[byte - 0x80] ?? (byte === CONSOLE_SHARP_S ? 'ß' : '\ufffd'));
  return Array.from(bytes, decode).join('');
}

/** How much a reading looks like words: the share of small letters and ideographs in what is not ASCII. */
function plausibility(text: string): number {
  const beyondAscii = text.replace(/[\0-\x7f]+/g, '');
  return beyondAscii.replace(/[^\p{Ll}\p{Lo}]|[\uff61-\uff9f]/gu, '').length / (beyondAscii.length || 1);
}

/** The language that a child with this environment speaks, such as `ru` or `zh_TW`. */
function languageOf(env: NodeJS.ProcessEnv): string {
  return env.LC_ALL || env.LC_MESSAGES || env.LANG || Intl.DateTimeFormat().resolvedOptions().locale;
}

/** The text of what a program printed. Nothing names its encoding, so if that is not UTF-8 the likeliest is taken. */
export function decodeOutput(bytes: Buffer, env?: NodeJS.ProcessEnv): string {
  const asUtf8 = bytes.toString();
  if (isUtf8(bytes)) return asUtf8;
  // UTF-8 with a flaw, such as a character that was cut in two, still has more good characters than bad.
  const flaws = asUtf8.split('\ufffd').length - 1;
  if (asUtf8.replace(/[\0-\x7f\ufffd]+/g, '').length > 2 * flaws) return asUtf8;

  const language = languageOf(env ?? process.env);
  const [, ...encodings] = LEGACY_ENCODINGS.find(([languages]) => languages.test(language)) ?? [];
  // A build of Node may leave out the legacy encodings.
  const read = (encoding: string): string => decodeAs(encoding, bytes, { fatal: false }) ?? '';
  const readings = encodings.map(read);
  if (readings.length === 0) readings.push(read('windows-1252'), decodeWesternConsole(bytes));
  return [...readings.filter(Boolean), asUtf8].reduce((best, next) =>
    plausibility(next) > plausibility(best) ? next : best,
  );
}

/** Text as an error quotes it: with no colours, and none of the zeros and marks that UTF-16 leaves in other text. */
export function plainText(text: string): string {
  // No program starts a colour with U+009B, so that is shown, as an escape, and what follows it is kept.
  return text
    .replace(/\ufffd\ufffd(?=.\0)|\0/g, '')
    .split('\x9b')
    .map(stripVTControlCharacters)
    .join('\\u009b')
    .replace(/\r\n?/g, '\n')
    .replace(/[^\P{Cc}\n\t]/gu, '')
    .trim();
}
