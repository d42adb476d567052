import type { Limits } from '../../protocol/limits.js';
import { type BuiltInFraming, endedInside, type FrameReader, type Sink } from './framing.js';
import { SizedBody } from './sized-body.js';

const PREFIX_BYTES = 4;

/** The size of the body in four big-endian bytes, then the body. */
export const lengthPrefix: BuiltInFraming = {
  name: 'length-prefix',
  binary: true,
  encode: (body, size) => [Uint8Array.of(size >>> 24, size >>> 16, size >>> 8, size), body],
  createReader: (sink, limits) => new LengthPrefixReader(sink, limits),
};

/** Finds the bodies behind their lengths. */
class LengthPrefixReader implements FrameReader {
  readonly #body: SizedBody;
  #prefixRead = 0;
  #size = 0;

  constructor(sink: Sink, limits: Limits) {
    this.#body = new SizedBody(sink, limits);
  }

  push(chunk: Uint8Array): void {
    let at = 0;
    while (at < chunk.length) at = this.#body.isOpen ? this.#body.read(chunk, at) : this.#readPrefix(chunk, at);
  }

  end(): void {
    this.#body.end();
    if (this.#prefixRead === 0) return;
    throw endedInside(`a length prefix, with ${PREFIX_BYTES - this.#prefixRead} of its ${PREFIX_BYTES} bytes missing`);
  }

  #readPrefix(chunk: Uint8Array, at: number): number {
    const size = this.#size * 256 + (chunk[at] as number);
    if (++this.#prefixRead < PREFIX_BYTES) {
      this.#size = size;
      return at + 1;
    }
    this.#prefixRead = this.#size = 0;
    return this.#body.open(chunk, at + 1, size);
  }
}
