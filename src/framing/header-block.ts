import { ConnectionClosedError, excerpt } from '../protocol/errors.js';
import type { Limits } from '../protocol/limits.js';
import { overLimit } from './faults.js';
import type { FrameSink } from './framing.js';

const LENGTH_AT_START = /^\ufeff?[ \t]*content-length[ \t]*:/i;
const LENGTH_AT_END = /content-length[ \t]*:[ \t]*(\d+)\s*$/i;
const HEADER = /^\ufeff?[ \t]*([\w-]+)[ \t]*:/;
const LOG_LEVEL = /^(trace|debug|info|log|note|warn|warning|error|fatal)$/i;

/** What the headers of a frame say. */
export interface Announcement {
  readonly size: number;
  readonly contentType: string | undefined;
}

/** Whether a line starts as the `Content-Length` header does. */
export function startsWithLength(text: string): boolean {
  return LENGTH_AT_START.test(text);
}

/** Tells headers from the log text around them, a line at a time. */
export class HeaderBlock {
  readonly #sink: FrameSink;
  readonly #limits: Limits;
  /** The lines that are headers if a body follows them, and log text if not. */
  #lines: string[] = [];
  #bytes = 0;
  #size: number | undefined;
  /** The length came at the end of other text, so it may be a log line that only mentions one. */
  #isTentative = false;

  constructor(sink: FrameSink, limits: Limits) {
    this.#sink = sink;
    this.#limits = limits;
  }

  get isEmpty(): boolean {
    return this.#lines.length === 0;
  }

  get hasLength(): boolean {
    return this.#size !== undefined;
  }

  /** The lines are certainly the headers of a frame. */
  get isCertain(): boolean {
    return this.hasLength && !this.#isTentative;
  }

  /** Takes a line of `bytes` bytes, with its line end. Returns what the headers say, once they are complete. */
  addLine(line: string, bytes: number): Announcement | undefined {
    if (this.isCertain || startsWithLength(line)) this.checkSize(bytes);
    if (line.trim() === '') return this.#complete();

    const name = HEADER.exec(line)?.[1];
    const isOtherHeader = name !== undefined && !startsWithLength(line) && this.#passesAsHeader(name, line, bytes);
    // Searching only the end keeps a huge line cheap.
    const tail = line.slice(-this.#limits.headerBytes);
    const length = isOtherHeader && this.isCertain ? null : LENGTH_AT_END.exec(tail);
    if (length) this.#addLength(line.slice(0, line.length - length[0].length), length[0], Number(length[1]));
    else if (startsWithLength(line)) throw badLength(line);
    else if (isOtherHeader) this.#hold(line, bytes);
    else this.#addLogText(line);
    return undefined;
  }

  /** Throws if the headers would be past their limit with `more` bytes. */
  checkSize(more: number): void {
    const bytes = (this.isCertain ? this.#bytes : 0) + more;
    if (bytes <= this.#limits.headerBytes) return;
    throw overLimit("A frame's headers go on for longer than allowed", 'headerBytes', this.#limits);
  }

  /** Gives up the lines held so far as log text. */
  abandon(): void {
    for (const line of this.#reset()) this.#sink.noise(line.trimEnd());
  }

  /** `INFO: started` has the form of a header too. Real ones end in CRLF or have a hyphen in their name. */
  #passesAsHeader(name: string, line: string, bytes: number): boolean {
    if (this.isCertain) return true;
    if (bytes > this.#limits.headerBytes || LOG_LEVEL.test(name)) return false;
    return this.hasLength || name.includes('-') || line.endsWith('\r\n');
  }

  #addLength(before: string, header: string, size: number): void {
    const followsText = before.trim() !== '';
    const isRepeat = !followsText && this.isCertain && size === this.#size;
    if (followsText || (this.hasLength && !isRepeat)) this.abandon();
    if (followsText) this.#sink.noise(before);
    this.#hold(header, header.length);
    this.#size = size;
    this.#isTentative = followsText;
  }

  #hold(line: string, bytes: number): void {
    // Log text never counts toward the limit, and until a length has come these lines may be just that.
    if (!this.isCertain && this.#bytes + bytes > this.#limits.headerBytes) this.abandon();
    this.#lines.push(line);
    this.#bytes += bytes;
  }

  #addLogText(line: string): void {
    if (!this.isCertain) this.abandon();
    this.#sink.noise(line.trimEnd());
  }

  #complete(): Announcement | undefined {
    const size = this.#size;
    if (size === undefined) return void this.abandon();
    const type = this.#reset().find((line) => HEADER.exec(line)?.[1]?.toLowerCase() === 'content-type');
    return { size, contentType: type?.slice(type.indexOf(':') + 1).trim() };
  }

  #reset(): string[] {
    const lines = this.#lines;
    this.#lines = [];
    this.#bytes = 0;
    this.#size = undefined;
    return lines;
  }
}

function badLength(line: string): ConnectionClosedError {
  const message = `The header ${excerpt(line.trim())} gives no number of bytes, so the next frame cannot be found.`;
  return new ConnectionClosedError('protocol', message);
}
