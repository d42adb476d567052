import { decodeBase64, encodeBase64 } from '../util/bytes.js';

const INTEGER = /^[+-]?\d{1,64}$/;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const INFINITY = /^[+-]?inf(inity)?$/i;
const DATE_TIME = /^(\d{4})-?(\d\d)-?(\d\d)T(\d\d):?(\d\d):?(\d\d)(?:[.,](\d+))?(?:Z|([+-]\d\d)(?::?(\d\d))?)?$/;
const BOOLEANS = new Map(Object.entries({ 0: false, 1: true, false: false, true: true }));

function readInteger(text: string): number | bigint | undefined {
  if (!INTEGER.test(text)) return undefined;
  return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
}

// The specification has neither infinities nor NaN, but Python and Java write them.
function readDouble(text: string): number | undefined {
  if (DECIMAL.test(text)) return Number(text);
  if (INFINITY.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  return text.toLowerCase() === 'nan' ? Number.NaN : undefined;
}

function readDate(text: string): Date | undefined {
  const parts = DATE_TIME.exec(text);
  if (parts === null) return undefined;
  const [, year, month, day, hour, minute, second, fraction = '', zoneHours = '+00', zoneMinutes = '00'] = parts;
  const calendarDay = `${year}-${month}-${day}`;
  // `Date` would take 30 February for a day in March.
  if (new Date(calendarDay).getUTCDate() !== Number(day)) return undefined;
  const time = `${hour}:${minute}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}`;
  const date = new Date(`${calendarDay}T${time}${zoneHours}:${zoneMinutes}`);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

/** Each returns `undefined` for a text that is no value of its type. */
const READERS: Record<string, (text: string) => unknown> = {
  string: (text) => text,
  int: readInteger,
  i1: readInteger,
  i2: readInteger,
  i4: readInteger,
  i8: readInteger,
  biginteger: readInteger,
  double: readDouble,
  float: readDouble,
  boolean: (text) => BOOLEANS.get(text),
  'dateTime.iso8601': readDate,
  dateTime: readDate,
  base64: decodeBase64,
  nil: (text) => (text === '' ? null : undefined),
};

/** The names of the elements that hold a value other than an array or a struct. */
export const SCALAR_TYPES: readonly string[] = /* @__PURE__ */ Object.keys(READERS);

/** The value of an element that holds text, or `undefined` if the type is unknown or cannot hold that text. */
export function readScalar(type: string, text: string): unknown {
  return Object.hasOwn(READERS, type) ? READERS[type]?.(type === 'string' ? text : text.trim()) : undefined;
}

/** A `<double>`, written out in full, since the specification allows no exponent. */
export function writeDouble(value: number): string {
  if (!Number.isFinite(value)) throw new TypeError(`XML-RPC has no ${value}. Send a finite number, or null.`);
  const [mantissa = '', exponent] = Math.abs(value).toExponential().split('e');
  const wholeDigits = Number(exponent) + 1;
  const digits = '0'.repeat(Math.max(1 - wholeDigits, 0)) + mantissa.replace('.', '').padEnd(wholeDigits + 1, '0');
  const point = Math.max(wholeDigits, 1);
  const sign = value < 0 || Object.is(value, -0) ? '-' : '';
  return `<double>${sign}${digits.slice(0, point)}.${digits.slice(point)}</double>`;
}

/** An `<int>`, or past 32 bits an `<i8>`. */
export function writeInteger(value: number | bigint): string {
  if (value >= -(2 ** 31) && value < 2 ** 31) return `<int>${value}</int>`;
  if (value >= -(2 ** 63) && value < 2 ** 63) return `<i8>${value}</i8>`;
  throw new TypeError(`The integer ${value} takes more than the 64 bits of an <i8>. Send it as a string.`);
}

/** A `<dateTime.iso8601>` in UTC, in the one form that every peer reads: whole seconds, and no zone. */
export function writeDate(date: Date): string {
  const year = date.getUTCFullYear();
  if (!(year >= 0 && year <= 9999)) throw new TypeError('A Date must be valid, and lie in the years 0 to 9999.');
  return `<dateTime.iso8601>${date.toISOString().slice(0, 19).replaceAll('-', '')}</dateTime.iso8601>`;
}

/** A `<base64>`. */
export function writeBytes(bytes: Uint8Array): string {
  return `<base64>${encodeBase64(bytes)}</base64>`;
}
