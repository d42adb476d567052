import type { Skimmer } from '../../json/skimmer.js';
import { SPACE } from '../../json/skimmer.js';
import { LINE_FEED } from '../partial-line.js';
import { byteBefore, expectsValue, isOpener, leavesMessage } from './boundaries.js';

/** What remains of a broken message. It is skimmed, since the id may be still to come. */
export class Remainder {
  /** A line has come that is no part of the message. */
  isLeft = false;
  readonly skimmer: Skimmer;
  #before: number | undefined;
  #isAtLineStart = false;

  /** `skimmer` has seen `head`, the message up to its fault. */
  constructor(skimmer: Skimmer, head: Uint8Array) {
    this.skimmer = skimmer;
    this.#note(head);
  }

  /** Passes what cannot start the next message, and returns the position reached. */
  read(chunk: Uint8Array, start: number): number {
    let before = this.#before;
    let at = start;
    for (; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      const startsLine = at === start ? this.#isAtLineStart : chunk[at - 1] === LINE_FEED;
      this.isLeft = startsLine && leavesMessage(byte, before, this.skimmer.isBatch);
      if (this.isLeft || (isOpener(byte) && !expectsValue(before))) break;
      if (byte > SPACE) before = byte;
    }
    return start + this.add(chunk.subarray(start, at));
  }

  /** Takes bytes until the message's last bracket closes, and returns how many that were. */
  add(bytes: Uint8Array): number {
    this.#note(bytes);
    return this.skimmer.push(bytes);
  }

  #note(bytes: Uint8Array): void {
    this.#before = byteBefore(bytes, bytes.length) ?? this.#before;
    if (bytes.length > 0) this.#isAtLineStart = bytes.at(-1) === LINE_FEED;
  }
}
