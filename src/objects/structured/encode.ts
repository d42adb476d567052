import { UNDEFINED_EXTENSION } from '../../msgpack/cursor.js';
import { FIRST_RECORD, Records } from '../../msgpack/records.js';
import { FALSE, FIXEXT_1, fits64Bits, NIL, TRUE, type Writer, written } from '../../msgpack/writer.js';
import { describeMarked, isByRef, markedValues } from '../../protocol/marks.js';
import { isPlain, type Members, type Untyped } from '../../util/values.js';
import { Path } from '../../wire/path.js';
import { isDate, isShared, tagOf } from '../classes.js';
import { checkNotMoved, keysOf, keysOfError, kindOf, refusalOfType } from './carried.js';
import { BINARY_CLASSES, FIRST_BYTE, Kind, MOST_BIGINT_BITS } from './format.js';

const LONE_SURROGATE = /\p{Surrogate}/u;
/** From this many values in a list, a map or a set on, objects are likely to repeat their keys. */
const RECORDS_FROM = 8;
/** A port clones more bytes than this sooner than they are encoded, posted and decoded. */
const MOST_BINARY_IN_TREE = 16 * 1024;

/** The body of a message. Throws a `TypeError` that names the path of a value that cannot be carried. */
export function encode(message: unknown): Uint8Array {
  return encodeWith(message, undefined);
}

/** The same, but only if a port's clone would not do better: with no object met twice, and no memory to move or share. */
export function encodeIfTree(message: unknown): Uint8Array | undefined {
  try {
    return encodeWith(message, new Set());
  } catch {
    return undefined;
  }
}

function encodeWith(message: unknown, seen: Set<object> | undefined): Uint8Array {
  return written((writer) => {
    writer.fixintEnd = FIRST_RECORD;
    writer.byte(FIRST_BYTE);
    new Encoder(writer, seen).write(message, '');
  });
}

function isIllFormed(text: string & { isWellFormed?(): boolean }): boolean {
  return text.isWellFormed ? !text.isWellFormed() : LONE_SURROGATE.test(text);
}

/** Writes the values of one message. */
class Encoder {
  readonly #writer: Writer;
  readonly #path = new Path('structured()');
  readonly #marks = markedValues();
  /** The objects that have been written, if the message must be a tree. */
  readonly #seen: Set<object> | undefined;
  /** Records cost more than they save in a small message, so they start at the first long collection. */
  #records: Records | undefined;

  constructor(writer: Writer, seen: Set<object> | undefined) {
    this.#writer = writer;
    this.#seen = seen;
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
    else throw refusalOfType(value, key, this.#path);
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
    if (this.#seen) this.#checkTree(value, this.#seen);
    if (this.#marks?.has(value) && isByRef(value)) throw this.#path.refusal(...describeMarked(value), key);
    const { toJSON } = value as Members;
    if (typeof toJSON === 'function' && isDate(value)) {
      this.#writeTag(Kind.Date, 1);
      this.#writer.float(value.getTime());
    } else if (isUsualBytes(value)) {
      this.#writer.binary(value);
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

  #checkTree(value: Untyped, seen: Set<object>): void {
    const isRepeat = seen.size === seen.add(value).size;
    if (isRepeat || this.#marks?.has(value) || value.byteLength > MOST_BINARY_IN_TREE)
      throw new Error('It needs a clone.');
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
    const keys = keysOf(object, this.#path);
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

  #writeInstance(value: Untyped): void {
    const kind = kindOf(value, this.#path);
    if (kind === 'view' || kind === 'buffer') this.#writeBinary(value, kind === 'view' ? value.buffer : value);
    else if (kind === 'Map') this.#writeMap(value);
    else if (kind === 'Set') this.#writeSet(value);
    else if (kind === 'RegExp') this.#writeRegExp(value);
    else if (kind === 'Error') this.#writeError(value);
    else this.#writeMembers(value);
  }

  #writeBinary(value: Untyped, buffer: ArrayBufferLike): void {
    const tag = tagOf(value);
    if (isShared(buffer)) throw this.#path.refusal('shared memory', 'Only a port can share it. Send a copy instead.');
    if (tag === 'DataView') throw this.#path.refusal('an instance of DataView', 'Send a Uint8Array of its bytes.');
    checkNotMoved(buffer, this.#path);
    const className = value.constructor.name === 'Buffer' ? 'Buffer' : tag;
    if (className !== 'Uint8Array') {
      this.#writeTag(Kind.Binary, 2);
      this.#writer.number(BINARY_CLASSES.indexOf(className));
    }
    this.#writer.binary(tag === 'Uint8Array' ? value : new Uint8Array(buffer, value.byteOffset, value.byteLength));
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

  #writeError(error: Error & Members): void {
    const { hidden, visible } = keysOfError(error);
    this.#writeTag(Kind.Error, 3 + 2 * (hidden.length + visible.length));
    this.#writeText(String(error.name));
    this.#writeText(String(error.message));
    this.#writer.number(hidden.length);
    this.#writePairs(error, [...hidden, ...visible]);
  }
}

/** A `Uint8Array` that is neither shared nor moved away, and so needs none of the slower checks. */
function isUsualBytes(value: Untyped): value is Uint8Array {
  return (
    value.constructor === Uint8Array &&
    ArrayBuffer.isView(value) &&
    value.byteLength > 0 &&
    value.buffer instanceof ArrayBuffer
  );
}

/** What a `toJSON` will return is not known yet, and tagging a list that needs no tag does no harm. */
function mayBeSentAsUndefined(value: unknown): boolean {
  return value === undefined || (typeof value === 'object' && value !== null && 'toJSON' in value);
}
