import { joinBytes } from './bytes.js';

/** Tiny pieces are merged once there are this many, since each costs far more memory than its bytes. */
const MOST_LOOSE_PIECES = 1024;
const TINY_BYTES = 256;

/** Collects the pieces of one frame, line or body, and joins them once. */
export class ByteQueue {
  length = 0;
  #pieces: Uint8Array[] = [];
  #loosePieces = 0;
  #looseBytes = 0;

  push(piece: Uint8Array): void {
    if (piece.length === 0) return;
    this.#pieces.push(piece);
    this.length += piece.length;
    this.#looseBytes += piece.length;
    if (++this.#loosePieces === MOST_LOOSE_PIECES) this.#mergeIfTiny();
  }

  /** Returns all the bytes, and starts again empty. */
  take(): Uint8Array {
    const pieces = this.#pieces;
    const whole = pieces.length === 1 ? (pieces[0] as Uint8Array) : joinBytes(pieces, this.length);
    this.#pieces = [];
    this.length = this.#loosePieces = this.#looseBytes = 0;
    return whole;
  }

  /** Returns all the bytes, and keeps them. */
  peek(): Uint8Array {
    const whole = this.take();
    this.push(whole);
    return whole;
  }

  #mergeIfTiny(): void {
    if (this.#looseBytes < MOST_LOOSE_PIECES * TINY_BYTES) {
      this.#pieces.push(joinBytes(this.#pieces.splice(-MOST_LOOSE_PIECES), this.#looseBytes));
    }
    this.#loosePieces = this.#looseBytes = 0;
  }
}
