// msgpackr's records: an extension gives a list of keys an id, and from then on that byte stands for a map's keys.
export const RECORD_EXTENSION = 0x72;
export const FIRST_RECORD = 0x40;
export const MOST_RECORDS = 0x40;

/** Past these, objects are taken for dictionaries, whose keys do not repeat. */
export const MOST_KEYS = 64;
const MOST_BRANCHES = 32;

/** A list of keys, as a node in the tree of all such lists in one message. */
export class Shape {
  /** The byte that stands for these keys, once it is defined. */
  id: number | undefined;
  readonly #lastKey: string;
  readonly #length: number;
  readonly #branches: Shape[] = [];

  constructor(lastKey = '', length = 0) {
    this.#lastKey = lastKey;
    this.#length = length;
  }

  /** The shape with one more key, unless that is not worth a record. */
  with(key: string): Shape | undefined {
    for (const branch of this.#branches) if (branch.#lastKey === key) return branch;
    if (this.#length === MOST_KEYS || this.#branches.length === MOST_BRANCHES) return undefined;
    const branch = new Shape(key, this.#length + 1);
    this.#branches.push(branch);
    return branch;
  }
}
