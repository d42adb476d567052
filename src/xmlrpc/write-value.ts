import { excerpt, messageOf } from '../util/text.js';
import type { Members } from '../util/values.js';
import { writeBytes, writeDate, writeDouble, writeInteger } from './scalars.js';
import { escapeText } from './text.js';
import { AS_XML } from './typed-values.js';

const NIL = '<nil/>';

/** Of a longer path, an error shows the start. */
const STEPS_SHOWN = 12;

function showStep(key: string | number): string {
  if (typeof key === 'number') return `[${key}]`;
  return /^[a-z_$][\w$]{0,50}$/i.test(key) ? `.${key}` : `[${excerpt(key, 50)}]`;
}

/** An object that is one of XML-RPC's own types. Tags, unlike `instanceof`, hold for the values of another realm. */
function writeNative(value: object): string | undefined {
  if (AS_XML in value) return value[AS_XML] as string;
  const tag = Object.prototype.toString.call(value);
  if (tag === '[object Date]') return writeDate(value as Date);
  return tag === '[object Uint8Array]' ? writeBytes(value as Uint8Array) : undefined;
}

/** Writes one value. What is not a type of XML-RPC's means what it means in JSON. */
class ValueWriter {
  /** The keys that lead to the value being written, which after a throw is the one at fault. */
  readonly path: (string | number)[] = [];
  readonly #ancestors = new Set<object>();

  /** Returns `undefined` for what JSON leaves out. */
  write(value: unknown, mayConvert = true): string | undefined {
    switch (typeof value) {
      case 'string':
        return `<string>${escapeText(value)}</string>`;
      case 'number':
        return Number.isSafeInteger(value) ? writeInteger(value) : writeDouble(value);
      case 'bigint':
        return writeInteger(value);
      case 'boolean':
        return `<boolean>${Number(value)}</boolean>`;
      case 'object':
        return value === null ? NIL : (writeNative(value) ?? this.#writeObject(value, mayConvert));
      default:
        return undefined;
    }
  }

  #writeObject(value: object, mayConvert: boolean): string | undefined {
    const { toJSON } = value as Members;
    if (mayConvert && typeof toJSON === 'function')
      return this.write(toJSON.call(value, `${this.path.at(-1) ?? ''}`), false);
    if (value instanceof String || value instanceof Number || value instanceof Boolean)
      return this.write(value.valueOf());
    if (this.#ancestors.has(value)) throw new TypeError('The value is circular: it contains itself.');
    this.#ancestors.add(value);
    const xml = Array.isArray(value) ? this.#writeArray(value) : this.#writeStruct(value);
    this.#ancestors.delete(value);
    return xml;
  }

  #writeArray(items: readonly unknown[]): string {
    let xml = '';
    for (const [index, item] of items.entries()) {
      this.path.push(index);
      xml += `<value>${this.write(item) ?? NIL}</value>`;
      this.path.pop();
    }
    return `<array><data>${xml}</data></array>`;
  }

  #writeStruct(members: object): string {
    let xml = '';
    for (const [name, member] of Object.entries(members)) {
      this.path.push(name);
      const content = this.write(member);
      if (content !== undefined) xml += `<member><name>${escapeText(name)}</name><value>${content}</value></member>`;
      this.path.pop();
    }
    return `<struct>${xml}</struct>`;
  }
}

/** A `<value>`. If it cannot be written, the `TypeError` says where the fault lies, starting from `label`. */
export function writeValue(value: unknown, label: string): string {
  const writer = new ValueWriter();
  try {
    return `<value>${writer.write(value) ?? NIL}</value>`;
  } catch (cause) {
    const place = label + writer.path.slice(0, STEPS_SHOWN).map(showStep).join('');
    throw new TypeError(`Cannot write ${place} as XML-RPC. ${messageOf(cause)}`, { cause });
  }
}
