/** A seeded source of choices: the same seed makes the same ones. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
  }

  /** An integer from 0 up to, but not including, `bound`. */
  below(bound: number) {
    // A counter, scrambled by MurmurHash3's finaliser.
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return Math.floor((((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32) * bound);
  }

  oneIn(count: number) {
    return this.below(count) === 0;
  }

  pick<const Item>(items: readonly Item[]) {
    return items[this.below(items.length)] as Item;
  }

  /** From 1 to `most` items. */
  some<Item>(most: number, make: (index: number) => Item) {
    return Array.from({ length: 1 + this.below(most) }, (_, index) => make(index));
  }
}
