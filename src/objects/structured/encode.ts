import { UNDEFINED_EXTENSION } from '../../msgpack/cursor.js';
import { FIRST_RECORD, Records } from '../../msgpack/records.js';
import { FALSE, FIXEXT_1, fits64Bits, NIL, TRUE, type Writer, written } from '../../msgpack/writer.js';
import { byRefMarks } from '../../protocol/params.js';
import { isPlain, type Members } from '../../util/values.js';
import { Path } from '../../wire/path.js';
import { builtInClassOf, HIDDEN_MEMBERS, isDate, isError, tagOf } from '../classes.js';
import { BINARY_CLASSES, FIRST_BYTE, Kind, MOST_BIGINT_BITS } from './format.js';

const LONE_SURROGATE = /\p{Surrogate}/u;
/** From this many values in a list, a map or a set on, objects are likely to repeat their keys. */
const RECORDS_FROM = 8;
const ADD_REFERENCES = 'Add references() to the extensions of both peers.';
const USE_PLAIN_DATA = 'Convert it to plain data, or give it a toJSON method.';

/** The body of a message. Throws a `TypeError` that names the path of a value that cannot be carried. */
export function encode(message: unknown): Uint8Array {
  return written((writer) => {
    writer.fixintEnd = FIRST_RECORD;
    writer.byte(FIRST_BYTE);
    new Encoder(writer).write(message, '');
  });
}

function isIllFormed(text: string & { isWellFormed?(): boolean }): boolean {
  return text.isWellFormed ? !text.isWellFormed() : LONE_SURROGATE.test(text);
}

/** Writes the values of one message. */
class Encoder {
  readonly #writer: Writer;
  readonly #path = new Path('structured()');
  readonly #marks = byRefMarks();
  /** Records cost more than they save in a small message, so they start at the first long collection. */
  #records: Records | undefined;

  constructor(writer: Writer) {
    this.#writer = writer;
  }

  write(value: unknown, key: string | number): void {
    const writer = this.#writer;
    if (typeof value === 'string') this.#writeText(value);
    else if (typeof value === 'number') this.#writeNumber(value);
    else if (typeof value === 'boolean') writer.byte(value ? TRUE : FALSE);
    else if (value === null) writer.byte(NIL);
    else if (value === undefined) this.#writeUndefined();
    else if (typeof value === 'object') this.#writeObject(value, key, true);
    else if (typeof value === 'bigint') this.#writeBigint(value, key);
    else if (typeof value === 'symbol') throw this.#path.refusal('a symbol', 'Send a string instead.', key);
    else throw this.#path.refusal('a function', 'Leave it out, or pass it by reference with references().', key);
  }

  #writeUndefined(): void {
    this.#writer.byte(FIXEXT_1);
    this.#writer.byte(UNDEFINED_EXTENSION);
    this.#writer.byte(0);
  }

  /** Starts a tagged list, of which `count` items are still to be written. */
  #writeTag(kind: number, count: number): void {
    this.#writer.arrayHead(2 + count);
    this.#writeUndefined();
    this.#writer.byte(kind);
  }

  #writeText(text: string): void {
    if (this.#writer.shortAscii(text)) return;
    const needsEscapes = isIllFormed(text);
    if (needsEscapes) this.#writeTag(Kind.Text, 1);
    this.#writer.utf8(needsEscapes ? JSON.stringify(text) : text);
  }

  /** The integers of 64 bits are kept for bigints. */
  #writeNumber(value: number): void {
    if (Object.is(value | 0, value)) this.#writer.number(value);
    else this.#writer.float(value);
  }

  #writeBigint(value: bigint, key: string | number): void {
    if (fits64Bits(value)) {
      this.#writer.bigint(value);
    } else if ((value < 0 ? -value : value) >> BigInt(MOST_BIGINT_BITS) === 0n) {
      this.#writeTag(Kind.BigInt, 1);
      this.#writer.text(value.toString(16));
    } else {
      throw this.#path.refusal(`a bigint of more than ${MOST_BIGINT_BITS} bits`, 'Send it as a string.', key);
    }
  }

  /** As in JSON, the result of a `toJSON` is not asked for its own. */
  #writeObject(value: object, key: string | number, asksToJson: boolean): void {
    if (this.#marks?.has(value)) throw this.#path.refusal('a byRef() value', ADD_REFERENCES, key);
    const { toJSON } = value as Members;
    if (typeof toJSON === 'function' && isDate(value)) {
      this.#writeTag(Kind.Date, 1);
      this.#writer.float(value.getTime());
    } else if (value.constructor === Uint8Array && ArrayBuffer.isView(value)) {
      this.#writer.binary(value as Uint8Array);
    } else if (typeof toJSON === 'function' && asksToJson && !ArrayBuffer.isView(value)) {
      const shown = toJSON.call(value, String(key));
      if (typeof shown === 'object' && shown !== null) this.#writeObject(shown, key, false);
      else this.write(shown, key);
    } else {
      this.#path.enter(value, key);
      if (Array.isArray(value)) this.#writeList(value);
      else if (isPlain(value)) this.#writeMembers(value as Members);
      else this.#writeInstance(value);
      this.#path.leave();
    }
  }

  #expectValues(count: number): void {
    if (count >= RECORDS_FROM) this.#records ??= new Records();
  }

  #writeList(list: readonly unknown[]): void {
    const { length } = list;
    this.#expectValues(length);
    if (length > 0 && mayBeSentAsUndefined(list[0])) this.#writeTag(Kind.List, length);
    else this.#writer.arrayHead(length);
    for (let index = 0; index < length; index++) this.write(list[index], index);
  }

  #writeMembers(object: Members): void {
    const keys = Object.keys(object);
    if (keys.length === 0 && Object.getOwnPropertySymbols(object).length > 0) {
      throw this.#path.refusal('an object whose only keys are symbols', USE_PLAIN_DATA);
    }
    let shape = this.#records?.emptyShape;
    for (let index = 0; shape !== undefined && index < keys.length; index++) shape = shape.with(keys[index] as string);
    if (shape?.id === undefined && keys.some(isIllFormed)) {
      this.#writeTag(Kind.Object, 2 * keys.length);
      this.#writePairs(object, keys);
    } else if (shape !== undefined && this.#records?.writeHead(this.#writer, shape)) {
      const values = Object.values(object);
      for (let index = 0; index < keys.length; index++) this.write(values[index], keys[index] as string);
    } else {
      this.#writer.mapHead(keys.length);
      this.#writePairs(object, keys);
    }
  }

  #writePairs(object: Members, keys: readonly string[]): void {
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index] as string;
      this.#writeText(key);
      this.write(object[key], key);
    }
  }

  #writeInstance(value: object): void {
    const tag = tagOf(value);
    const className = value.constructor?.name || tag;
    const builtIn = builtInClassOf(value);
    if (ArrayBuffer.isView(value) && tag !== 'DataView') {
      const bytes = tag === 'Uint8Array' ? value : new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
      this.#writeBinary(className === 'Buffer' ? className : tag, bytes as Uint8Array);
    } else if (builtIn === 'ArrayBuffer') this.#writeBinary(tag, new Uint8Array(value as ArrayBuffer));
    else if (builtIn === 'Map') this.#writeMap(value as Map<unknown, unknown>);
    else if (builtIn === 'Set') this.#writeSet(value as Set<unknown>);
    else if (builtIn === 'RegExp') this.#writeRegExp(value as RegExp);
    else if (isError(value)) this.#writeError(value);
    else throw this.#path.refusal(`an instance of ${className}`, USE_PLAIN_DATA);
  }

  #writeBinary(className: string, bytes: Uint8Array): void {
    if (className !== 'Uint8Array') {
      this.#writeTag(Kind.Binary, 2);
      this.#writer.number(BINARY_CLASSES.indexOf(className));
    }
    this.#writer.binary(bytes);
  }

  // Maps and sets are copied first, since a getter or a toJSON could change their size after it has been written.
  #writeMap(map: Map<unknown, unknown>): void {
    this.#expectValues(map.size);
    this.#writeTag(Kind.Map, 2 * map.size);
    const values = [...map.values()];
    [...map.keys()].forEach((key, index) => {
      this.write(key, -1 - index);
      this.write(values[index], index);
    });
  }

  #writeSet(set: Set<unknown>): void {
    this.#expectValues(set.size);
    this.#writeTag(Kind.Set, set.size);
    [...set].forEach((value, index) => {
      this.write(value, index);
    });
  }

  #writeRegExp({ source, flags }: RegExp): void {
    this.#writeTag(Kind.RegExp, 2);
    this.#writeText(source);
    this.#writeText(flags);
  }

  /** A stack is never sent: it names files, and the other side may be a stranger. */
  #writeError(error: Error & Members): void {
    const visible = Object.keys(error).filter((key) => key !== 'stack');
    const hidden = HIDDEN_MEMBERS.filter((key) => Object.hasOwn(error, key) && !visible.includes(key));
    this.#writeTag(Kind.Error, 3 + 2 * (hidden.length + visible.length));
    this.#writeText(String(error.name));
    this.#writeText(String(error.message));
    this.#writer.number(hidden.length);
    this.#writePairs(error, [...hidden, ...visible]);
  }
}

/** What a `toJSON` will return is not known yet, and tagging a list that needs no tag does no harm. */
function mayBeSentAsUndefined(value: unknown): boolean {
  return value === undefined || (typeof value === 'object' && value !== null && 'toJSON' in value);
}
