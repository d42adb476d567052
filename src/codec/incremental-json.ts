import type { Limits } from '../protocol/limits.js';
import { decodeJson } from './json.js';
import { joinBytes } from './utf8.js';

/** Loads the parser that `IncrementalJson` needs. */
export async function loadIncrementalParser(): Promise<void> {}

/** Parses one JSON body piece by piece. */
export class IncrementalJson {
  readonly #limits: Limits;
  readonly #pieces: Uint8Array[] = [];

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Takes the next piece. It never throws: a fault is kept for `end`. */
  push(piece: Uint8Array): void {
    this.#pieces.push(piece);
  }

  /** Returns the value, or throws an `Unreadable`. */
  end(): unknown {
    const size = this.#pieces.reduce((sum, piece) => sum + piece.length, 0);
    return decodeJson(joinBytes(this.#pieces, size), 0, size, this.#limits);
  }
}
