import { isBytes } from '../util/bytes.js';
import type { Members } from '../util/values.js';
import { FIRST_RECORD, Records } from './records.js';
import { FALSE, NIL, TRUE, type Writer, written } from './writer.js';

/** Any cycle gets this deep and most data does not, so the search for one starts here. */
export const WATCHED_FROM_DEPTH = 8;

/**
 * The MessagePack of a message, as `JSON.stringify` would see it.
 * msgpackr's writer would need a pass of ours before its own to get there, and the two are slower than JSON.
 */
export function encode(message: unknown, records: boolean): Uint8Array {
  return written((writer) => {
    if (records) writer.fixintEnd = FIRST_RECORD;
    new Encoder(writer, records ? new Records() : undefined).write(shown(message, ''));
  });
}

/** What stands for a value in JSON, or `undefined` if nothing does. */
function shown(value: unknown, key: string | number): unknown {
  let result = value;
  if ((typeof value === 'object' && value !== null) || typeof value === 'function') {
    const { toJSON } = value as Members;
    if (typeof toJSON === 'function' && !isBytes(value)) result = toJSON.call(value, String(key));
  }
  return typeof result === 'function' || typeof result === 'symbol' ? undefined : result;
}

function isBoxed(value: object): boolean {
  return value instanceof Number || value instanceof String || value instanceof Boolean || value instanceof BigInt;
}

/** Writes the values of one message. */
class Encoder {
  readonly #writer: Writer;
  readonly #records: Records | undefined;
  /** The keys and values, in turn, of the objects being written. A map's head needs them all to be known. */
  readonly #members: unknown[] = [];
  #top = 0;
  readonly #ancestors: object[] = [];

  constructor(writer: Writer, records: Records | undefined) {
    this.#writer = writer;
    this.#records = records;
  }

  write(value: unknown): void {
    const writer = this.#writer;
    if (typeof value === 'string') writer.text(value);
    else if (typeof value === 'number' && Number.isFinite(value)) writer.number(value);
    else if (typeof value === 'boolean') writer.byte(value ? TRUE : FALSE);
    else if (typeof value === 'bigint') writer.bigint(value);
    else if (typeof value !== 'object' || value === null) writer.byte(NIL);
    else this.#writeObject(value);
  }

  #writeObject(value: object): void {
    if (this.#ancestors.length >= WATCHED_FROM_DEPTH && this.#ancestors.includes(value)) {
      throw new TypeError('The message has a circular structure.');
    }
    this.#ancestors.push(value);
    if (Array.isArray(value)) this.#writeList(value);
    else if (value.constructor === Object) this.#writeMembers(value as Members);
    else if (isBytes(value)) this.#writer.binary(value);
    else if (isBoxed(value)) this.write(shown(value.valueOf(), ''));
    else this.#writeMembers(value as Members);
    this.#ancestors.pop();
  }

  #writeList(list: readonly unknown[]): void {
    const { length } = list;
    this.#writer.arrayHead(length);
    for (let index = 0; index < length; index++) this.write(shown(list[index], index));
  }

  #writeMembers(object: Members): void {
    const members = this.#members;
    const start = this.#top;
    let end = start;
    let shape = this.#records?.emptyShape;
    for (const key in object) {
      // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 makes this form free inside for-in, unlike Object.hasOwn
      const value = Object.prototype.hasOwnProperty.call(object, key) ? shown(object[key], key) : undefined;
      if (value === undefined) continue;
      members[end++] = key;
      members[end++] = value;
      shape = shape?.with(key);
    }

    this.#top = end;
    if (shape !== undefined && this.#records?.writeHead(this.#writer, shape)) {
      for (let at = start + 1; at < end; at += 2) this.write(members[at]);
    } else {
      this.#writer.mapHead((end - start) / 2);
      for (let at = start; at < end; at++) this.write(members[at]);
    }
    this.#top = start;
  }
}
