import { decodeBase64 } from '../util/bytes.js';
import { excerpt } from '../util/values.js';
import { writeBytes, writeDouble } from './scalars.js';
import { AS_XML, cdataSections } from './write-value.js';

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
  return typed(text, `<string>${cdataSections(text)}</string>`);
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
