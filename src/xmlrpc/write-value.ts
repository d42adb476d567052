import { decodeBase64, isBytes } from '../util/bytes.js';
import { excerpt, messageOf } from '../util/values.js';
import { type Key, Path } from '../wire/path.js';
import { type Natives, tagOf } from '../wire/values.js';
import { writeBytes, writeDate, writeDouble, writeInteger } from './scalars.js';

/** The member that holds a value's XML. It is a registered symbol, so that the other build of the codec finds it. */
const AS_XML: unique symbol = Symbol.for('jsonrpc-duplex.xmlrpc');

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
  const xml = Array.isArray(value)
    ? `<array><data>${value.map((item, at) => writeAny(item, at, path)).join('')}</data></array>`
    : writeStruct(value, path);
  path.leave();
  return `<value>${xml}</value>`;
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

/** A value that is written in a chosen way. Under any other codec it is the plain value. */
export interface XmlRpcValue<Plain> {
  toJSON(): Plain;
}

function typed<Plain>(plain: Plain, xml: string): XmlRpcValue<Plain> {
  const value = { toJSON: (): Plain => plain, [AS_XML]: xml };
  return value;
}

function checkType(name: string, value: unknown, type: 'string' | 'number'): void {
  if (typeof value !== type) throw new TypeError(`${name}() takes a ${type}, not ${typeof value}.`);
}

/** A string that is written as CDATA. The other side reads the same text, whatever it holds. */
export function cdata(text: string): XmlRpcValue<string> {
  checkType('cdata', text, 'string');
  // A section is ended and another begun around what CDATA cannot hold.
  const sections = checkText(text).replaceAll(']]>', ']]]]><![CDATA[>').replaceAll('\r', ']]>&#13;<![CDATA[');
  return typed(text, `<string><![CDATA[${sections}]]></string>`);
}

/** Bytes that are in Base64 already. A `Uint8Array` needs no marking. */
export function base64(encoded: string): XmlRpcValue<string> {
  checkType('base64', encoded, 'string');
  const bytes = decodeBase64(encoded);
  if (bytes !== undefined) return typed(encoded, writeBytes(bytes));
  throw new TypeError(`${excerpt(encoded, 50)} is not Base64. To have bytes encoded, pass a Uint8Array instead.`);
}

/** A number that is written as a `<double>`, even if it is whole. */
export function double(value: number): XmlRpcValue<number> {
  checkType('double', value, 'number');
  return typed(value, writeDouble(value));
}
