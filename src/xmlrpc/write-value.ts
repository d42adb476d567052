import { isBytes } from '../util/bytes.js';
import { messageOf } from '../util/values.js';
import { type Key, Path } from '../wire/path.js';
import { type Natives, tagOf } from '../wire/values.js';
import { writeBytes, writeDate, writeDouble, writeInteger } from './scalars.js';

/** The member that holds a value's XML. It is a registered symbol, so that the other build of the codec finds it. */
export const AS_XML: unique symbol = Symbol.for('jsonrpc-duplex.xmlrpc');

const NIL = '<nil/>';

/** What XML 1.0 has no way to write, even as a reference: most control characters, and lone surrogates. */
const FORBIDDEN = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

// A parser reads a raw carriage return as a line feed, so only a reference keeps it.
const REFERENCES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#13;' };

function codePoint(character: string): string {
  return `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
}

function checkText(text: string): string {
  const at = text.search(FORBIDDEN);
  if (at === -1) return text;
  throw new TypeError(
    `XML cannot carry the character ${codePoint(text.charAt(at))} at index ${at}. Send the text as a Uint8Array.`,
  );
}

/** Text as the content of an element. Throws a `TypeError` on a character that XML cannot carry. */
export function escapeText(text: string): string {
  return checkText(text).replace(/[&<>\r]/g, (character) => REFERENCES[character] as string);
}

/** The same as CDATA, which is left and entered again for what it cannot hold. */
export function cdataSections(text: string): string {
  return `<![CDATA[${checkText(text).replaceAll(']]>', ']]]]><![CDATA[>').replaceAll('\r', ']]>&#13;<![CDATA[')}]]>`;
}

/** Spells out the characters that XML cannot carry, for an error's message, which must get through. */
export function spellOutForbidden(text: string): string {
  return text.replace(FORBIDDEN, codePoint);
}

function isNative(value: object): boolean {
  return AS_XML in value || isBytes(value) || tagOf(value) === 'Date';
}

/** The values that XML-RPC has a type for, besides those of JSON. */
export const natives: Natives = (value) => (typeof value === 'bigint' || isNative(value) ? value : undefined);

function writeScalar(value: unknown): string {
  if (typeof value === 'string') return `<string>${escapeText(value)}</string>`;
  if (typeof value === 'number') return Number.isSafeInteger(value) ? writeInteger(value) : writeDouble(value);
  if (typeof value === 'bigint') return writeInteger(value);
  if (typeof value === 'boolean') return `<boolean>${Number(value)}</boolean>`;
  if (typeof value !== 'object' || value === null) return NIL;
  if (AS_XML in value) return value[AS_XML] as string;
  return isBytes(value) ? writeBytes(value) : writeDate(value as Date);
}

/** Writes a scalar or a member's name. If XML-RPC cannot carry it, the error gains its place. */
function writeAt<Value>(path: Path, key: Key, write: (value: Value) => string, value: Value): string {
  try {
    return write(value);
  } catch (cause) {
    throw new TypeError(`Cannot write ${path.to(key)} as XML-RPC. ${messageOf(cause)}`, { cause });
  }
}

function writeAny(value: unknown, key: Key, path: Path): string {
  if (typeof value !== 'object' || value === null || isNative(value)) {
    return `<value>${writeAt(path, key, writeScalar, value)}</value>`;
  }
  path.enter(value, key);
  const xml = Array.isArray(value) ? writeArray(value, path) : writeStruct(value, path);
  path.leave();
  return `<value>${xml}</value>`;
}

function writeArray(items: readonly unknown[], path: Path): string {
  return `<array><data>${items.map((item, at) => writeAny(item, at, path)).join('')}</data></array>`;
}

function writeStruct(members: object, path: Path): string {
  let xml = '';
  for (const [name, member] of Object.entries(members)) {
    if (member === undefined) continue;
    xml += `<member><name>${writeAt(path, name, escapeText, name)}</name>${writeAny(member, name, path)}</member>`;
  }
  return `<struct>${xml}</struct>`;
}

/** A `<value>`, for a part of what `copyToSend` has given. Errors name it by its member of the message and its index. */
export function writeValue(value: unknown, member: string, index?: number): string {
  const path = new Path('XML-RPC');
  path.enter({}, '');
  if (index !== undefined) path.enter([], member);
  return writeAny(value, index ?? member, path);
}
