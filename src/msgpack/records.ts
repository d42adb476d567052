import { FIXEXT_1, type Writer } from './writer.js';

// msgpackr's records: an extension gives a list of keys an id, and from then on that byte stands for a map's keys.
export const RECORD_EXTENSION = 0x72;
export const FIRST_RECORD = 0x40;
export const MOST_RECORDS = 0x40;

/** Past these counts, an object is probably a dictionary, whose keys do not repeat. */
export const MOST_KEYS = 64;
const MOST_BRANCHES = 32;

/** A list of keys, as a node in the tree of all such lists in one message. */
export class Shape {
  /** The byte that stands for these keys, once it is defined. */
  id: number | undefined;
  readonly #parent: Shape | undefined;
  readonly #lastKey: string;
  readonly #length: number;
  readonly #branches: Shape[] = [];

  constructor(parent?: Shape, lastKey = '') {
    this.#parent = parent;
    this.#lastKey = lastKey;
    this.#length = parent ? parent.#length + 1 : 0;
  }

  get keys(): string[] {
    return this.#parent ? [...this.#parent.keys, this.#lastKey] : [];
  }

  /** The shape with one more key, unless that is not worth a record. */
  with(key: string): Shape | undefined {
    for (const branch of this.#branches) if (branch.#lastKey === key) return branch;
    if (this.#length === MOST_KEYS || this.#branches.length === MOST_BRANCHES) return undefined;
    const branch = new Shape(this, key);
    this.#branches.push(branch);
    return branch;
  }
}

/** The records of one message. */
export class Records {
  readonly emptyShape = new Shape();
  #nextId = FIRST_RECORD;

  /** Refers to the record of a shape, or defines it. Returns `false` if there is no id left for it. */
  writeHead(writer: Writer, shape: Shape): boolean {
    if (shape.id !== undefined) {
      writer.byte(shape.id);
      return true;
    }
    if (this.#nextId === FIRST_RECORD + MOST_RECORDS) return false;
    shape.id = this.#nextId++;
    for (const byte of [FIXEXT_1, RECORD_EXTENSION, shape.id]) writer.byte(byte);
    const { keys } = shape;
    writer.arrayHead(keys.length);
    for (const key of keys) writer.text(key);
    return true;
  }
}
