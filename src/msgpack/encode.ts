import { isBytes } from '../util/bytes.js';
import type { Members } from '../util/values.js';
import { copyToSend, isJsonData, type Natives } from '../wire/values.js';
import { FIRST_RECORD, Records } from './records.js';
import { FALSE, fits64Bits, NIL, TRUE, type Writer, written } from './writer.js';

const natives: Natives = (value, refuse) => {
  if (typeof value !== 'bigint') return isBytes(value) ? value : undefined;
  if (fits64Bits(value)) return value;
  throw refuse('a bigint of more than 64 bits', 'Send it as a string.');
};

/** The MessagePack of a message, whose values mean what they mean in JSON. */
export function encode(message: unknown, records: boolean): Uint8Array {
  const data = isJsonData(message) ? message : copyToSend(message, 'MessagePack', natives);
  return written((writer) => {
    if (records) writer.fixintEnd = FIRST_RECORD;
    new Encoder(writer, records ? new Records() : undefined).write(data);
  });
}

/** Writes the values of one message. */
class Encoder {
  readonly #writer: Writer;
  readonly #records: Records | undefined;
  /** The keys and values, in turn, of the objects being written. A map's head needs them all to be known. */
  readonly #members: unknown[] = [];
  #top = 0;

  constructor(writer: Writer, records: Records | undefined) {
    this.#writer = writer;
    this.#records = records;
  }

  write(value: unknown): void {
    const writer = this.#writer;
    if (typeof value === 'string') writer.text(value);
    else if (typeof value === 'number') writer.number(value);
    else if (typeof value === 'boolean') writer.byte(value ? TRUE : FALSE);
    else if (typeof value === 'bigint') writer.bigint(value);
    else if (typeof value !== 'object' || value === null) writer.byte(NIL);
    else if (Array.isArray(value)) this.#writeList(value);
    else if (isBytes(value)) writer.binary(value);
    else this.#writeMembers(value as Members);
  }

  #writeList(list: readonly unknown[]): void {
    const { length } = list;
    this.#writer.arrayHead(length);
    for (let index = 0; index < length; index++) this.write(list[index]);
  }

  #writeMembers(object: Members): void {
    const members = this.#members;
    const start = this.#top;
    let end = start;
    let shape = this.#records?.emptyShape;
    for (const key in object) {
      // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 makes this form free inside for-in, unlike Object.hasOwn
      const value = Object.prototype.hasOwnProperty.call(object, key) ? object[key] : undefined;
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
