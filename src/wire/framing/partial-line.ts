import { type Limits, overLimit } from '../../protocol/limits.js';
import { ByteQueue } from '../../util/byte-queue.js';

export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;

/** Room for `\r\r\n`, which is no part of a message. */
export const LINE_END_BYTES = 3;

/** Throws if a line of `size` bytes is too long to be a message. */
export function checkLineSize(size: number, limits: Limits): void {
  if (size > limits.messageBytes) throw overLimit('A line goes on for longer than allowed', 'messageBytes', limits);
}

/** The start of a line whose end has not arrived, bounded by `messageBytes`. */
export class PartialLine extends ByteQueue {
  readonly #limits: Limits;

  constructor(limits: Limits) {
    super();
    this.#limits = limits;
  }

  add(piece: Uint8Array): void {
    checkLineSize(this.length + piece.length - LINE_END_BYTES, this.#limits);
    this.push(piece);
  }
}
