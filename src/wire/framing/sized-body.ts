import { type Limits, overLimit } from '../../protocol/limits.js';
import { ByteQueue } from '../../util/byte-queue.js';
import { type BodyConsumer, endedInside, type Sink } from './framing.js';

/** Reads bodies whose size was announced. */
export class SizedBody {
  /** A body has been announced, and not all of it has arrived. */
  isOpen = false;

  readonly #sink: Sink;
  readonly #limits: Limits;
  readonly #pieces = new ByteQueue();
  #consumer: BodyConsumer | undefined;
  #contentType: string | undefined;
  #size = 0;
  #missing = 0;

  constructor(sink: Sink, limits: Limits) {
    this.#sink = sink;
    this.#limits = limits;
  }

  /** Starts a body at `start`, and returns the position after what the chunk holds of it. */
  open(chunk: Uint8Array, start: number, size: number, contentType?: string): number {
    // Checked before the body arrives, so that a false length cannot make us buffer gigabytes.
    if (size > this.#limits.messageBytes) {
      throw overLimit(`The other side announced a message of ${size} bytes`, 'messageBytes', this.#limits);
    }
    if (start + size <= chunk.length) {
      this.#sink.frame(chunk, start, start + size, contentType);
      return start + size;
    }
    this.isOpen = true;
    this.#size = this.#missing = size;
    this.#contentType = contentType;
    return this.read(chunk, start);
  }

  /** Goes on with the open body, and returns the position after what the chunk holds of it. */
  read(chunk: Uint8Array, start: number): number {
    const piece = chunk.subarray(start, start + this.#missing);
    if (piece.length === 0) return start;
    if (this.#missing === this.#size) {
      this.#consumer = this.#sink.offerBody(this.#size, piece[0] as number, this.#contentType);
    }
    (this.#consumer ?? this.#pieces).push(piece);
    this.#missing -= piece.length;
    if (this.#missing === 0) this.#finish();
    return start + piece.length;
  }

  /** Throws if the input has ended inside a body. */
  end(): void {
    if (this.isOpen) throw endedInside(`a message, with ${this.#missing} of its ${this.#size} bytes missing`);
  }

  #finish(): void {
    const consumer = this.#consumer;
    this.#consumer = undefined;
    this.isOpen = false;
    if (consumer) consumer.end();
    else this.#sink.frame(this.#pieces.take(), 0, this.#size, this.#contentType);
  }
}
