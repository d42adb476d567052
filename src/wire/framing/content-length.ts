import type { Limits } from '../../protocol/limits.js';
import { ByteQueue } from '../../util/byte-queue.js';
import { decodeUtf8, toBytes } from '../../util/bytes.js';
import { type BuiltInFraming, endedInside, type FrameReader, type Sink } from './framing.js';
import { HeaderBlock, startsWithLength } from './header-block.js';
import { CARRIAGE_RETURN, checkLineSize, LINE_FEED } from './partial-line.js';
import { SizedBody } from './sized-body.js';

const USUAL_START = /* @__PURE__ */ toBytes('Content-Length: ');
const ZERO = 0x30;
const NINE = 0x39;

/** Headers, a blank line and the body, as in the Language Server Protocol. */
export const contentLength: BuiltInFraming = {
  name: 'content-length',
  binary: true,
  encode(body, size, contentType) {
    if (contentType === undefined) return [`Content-Length: ${size}\r\n\r\n`, body];
    return [`Content-Length: ${size}\r\nContent-Type: ${contentType}\r\n\r\n`, body];
  },
  createReader: (sink, limits) => new ContentLengthReader(sink, limits),
};

/** Finds the bodies behind their headers, among log text. */
export class ContentLengthReader implements FrameReader {
  readonly #sink: Sink;
  readonly #limits: Limits;
  readonly #line = new ByteQueue();
  readonly #headers: HeaderBlock;
  readonly #body: SizedBody;

  constructor(sink: Sink, limits: Limits) {
    this.#sink = sink;
    this.#limits = limits;
    this.#headers = new HeaderBlock(sink, limits);
    this.#body = new SizedBody(sink, limits);
  }

  /** A length header has just been read. */
  get hasLength(): boolean {
    return this.#headers.hasLength;
  }

  push(chunk: Uint8Array): void {
    let at = 0;
    while (at < chunk.length) {
      at = this.#body.isOpen ? this.#body.read(chunk, at) : (this.#readUsual(chunk, at) ?? this.#readLine(chunk, at));
    }
  }

  end(): void {
    this.#body.end();
    const rest = decodeUtf8(this.#line.take());
    const isCutName = rest.length > 0 && 'content-length'.startsWith(rest.toLowerCase());
    if (this.#headers.isCertain || startsWithLength(rest) || isCutName) {
      throw endedInside('the headers of a message, with all the bytes of its body missing');
    }
    this.#headers.abandon();
    this.#sink.noise(rest);
  }

  /** Nearly every frame has just `Content-Length: N`, whole in one chunk, and that is read without making a string. */
  #readUsual(chunk: Uint8Array, start: number): number | undefined {
    if (this.#line.length > 0 || !this.#headers.isEmpty) return undefined;
    const digits = start + USUAL_START.length;
    if (digits >= chunk.length) return undefined;
    for (let at = start; at < digits; at++) if (chunk[at] !== USUAL_START[at - start]) return undefined;
    let size = 0;
    let at = digits;
    for (; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (byte < ZERO || byte > NINE) break;
      size = size * 10 + byte - ZERO;
    }
    const body = at + 4;
    if (at === digits || body > chunk.length || body - start > this.#limits.headerBytes) return undefined;
    for (let end = at; end < body; end += 2)
      if (chunk[end] !== CARRIAGE_RETURN || chunk[end + 1] !== LINE_FEED) return undefined;
    return this.#body.open(chunk, body, size);
  }

  #readLine(chunk: Uint8Array, start: number): number {
    const lineEnd = chunk.indexOf(LINE_FEED, start) + 1;
    const end = Math.min(lineEnd || chunk.length, start + this.#roomInLine());
    const piece = chunk.subarray(start, end);
    this.#extendLine(piece);
    if (!this.#headers.isCertain) this.#sink.stray(piece);
    if (end !== lineEnd) return end;

    const line = this.#line.take();
    const announced = this.#headers.addLine(decodeUtf8(line), line.length);
    return announced ? this.#body.open(chunk, lineEnd, announced.size, announced.contentType) : lineEnd;
  }

  /** A piece stops at each limit, so that the sink sees the same bytes before a refusal however they were cut. */
  #roomInLine(): number {
    const { headerBytes, messageBytes } = this.#limits;
    const rooms = [headerBytes, messageBytes].map((limit) => Math.floor(limit) - this.#line.length);
    return rooms.find((room) => room > 0) ?? Infinity;
  }

  /** A header is bounded by `headerBytes` and log text by `messageBytes`, neither waiting for the end of its line. */
  #extendLine(piece: Uint8Array): void {
    const { headerBytes } = this.#limits;
    const wasShort = this.#line.length <= headerBytes;
    this.#line.push(piece);
    const size = this.#line.length;
    const isLong = size > headerBytes;
    const isLongLength = wasShort && isLong && startsWithLength(decodeUtf8(this.#line.peek(), 0, headerBytes));
    if (this.#headers.isCertain || isLongLength) this.#headers.checkSize(size);
    if (isLong) checkLineSize(size, this.#limits);
  }
}
