import { ConnectionClosedError } from '../../protocol/errors.js';
import { type Limits, overLimit } from '../../protocol/limits.js';
import { excerpt } from '../../util/values.js';
import type { Sink } from './framing.js';

const LENGTH_AT_START = /^\ufeff?[ \t]*content-length[ \t]*:/i;
const LENGTH_AT_END = /content-length[ \t]*:[ \t]*(\d+)\s*$/i;
const HEADER = /^\ufeff?[ \t]*([\w-]+)[ \t]*:/;
const LOG_LEVEL = /^(trace|debug|info|log|note|warn|warning|error|fatal)$/i;
/** No log line is likely to start with one of these names. */
const PLAINLY_HEADER = /^(content|x)-/i;

/** What the headers of a frame say. */
interface Announcement {
  readonly size: number;
  readonly contentType: string | undefined;
}

/** Whether a line starts as the `Content-Length` header does. */
export function startsWithLength(text: string): boolean {
  return LENGTH_AT_START.test(text);
}

function headerName(line: string): string {
  return HEADER.exec(line)?.[1] ?? '';
}

function endsInCrlf(line: string): boolean {
  return line.endsWith('\r\n');
}

/** Tells headers from the log text around them, a line at a time. */
export class HeaderBlock {
  readonly #sink: Sink;
  readonly #limits: Limits;
  /** The lines that are headers if a body follows them, and log text if not. */
  #lines: string[] = [];
  /** Counted afresh from the length on, since the lines before it may be log text, which never counts. */
  #bytes = 0;
  #size: number | undefined;
  /** The text before the length on its line. With any, the line may be one that only mentions a length. */
  #textBeforeLength = '';

  constructor(sink: Sink, limits: Limits) {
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
    return this.hasLength && this.#textBeforeLength === '';
  }

  /** Takes a line of `bytes` bytes, with its line end. Returns what the headers say, once they are complete. */
  addLine(line: string, bytes: number): Announcement | undefined {
    if (line.trim() === '') return this.#complete();

    const isLength = startsWithLength(line);
    const isOtherHeader = !isLength && this.#passesAsHeader(line, bytes);
    // Searching only the end keeps a huge line cheap.
    const length = isOtherHeader && this.isCertain ? null : LENGTH_AT_END.exec(line.slice(-this.#limits.headerBytes));
    if (length) this.#addLength(line, length[0].length, Number(length[1]));
    else if (isLength) throw badLength(line);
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
  #passesAsHeader(line: string, bytes: number): boolean {
    if (bytes > this.#limits.headerBytes) return false;
    const name = headerName(line);
    if (name === '' || this.isCertain) return name !== '';
    return !LOG_LEVEL.test(name) && (this.hasLength || name.includes('-') || endsInCrlf(line));
  }

  /** Takes a line whose last `bytes` bytes are a length header. */
  #addLength(line: string, bytes: number, size: number): void {
    const before = line.slice(0, -bytes);
    const followsText = before.trim() !== '';
    const isRepeat = !followsText && this.isCertain && size === this.#size;
    if (!isRepeat) {
      if (followsText || this.isCertain) this.abandon();
      else this.#keepHeadersLike(line);
      this.#bytes = 0;
    }
    this.#lines.push(line);
    this.#bytes += bytes;
    this.#size = size;
    this.#textBeforeLength = followsText ? before : '';
  }

  /** A program ends all its headers alike, so `my-server: up` with a line end of another kind is log text. */
  #keepHeadersLike(lengthLine: string): void {
    for (const line of this.#reset()) {
      const name = headerName(line);
      const isAlike = name !== '' && !LOG_LEVEL.test(name) && endsInCrlf(line) === endsInCrlf(lengthLine);
      if (isAlike || PLAINLY_HEADER.test(name)) this.#lines.push(line);
      else this.#sink.noise(line.trimEnd());
    }
  }

  #hold(line: string, bytes: number): void {
    // Until a length has come these lines may be log text, which is passed on rather than refused.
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
    this.#sink.noise(this.#textBeforeLength);
    if (this.#textBeforeLength !== '') this.#sink.followsText();
    const type = this.#reset().find((line) => headerName(line).toLowerCase() === 'content-type');
    return { size, contentType: type?.slice(type.indexOf(':') + 1).trim() };
  }

  #reset(): string[] {
    const lines = this.#lines;
    this.#lines = [];
    this.#bytes = 0;
    this.#size = undefined;
    this.#textBeforeLength = '';
    return lines;
  }
}

function badLength(line: string): ConnectionClosedError {
  const message = `The header ${excerpt(line.trim())} gives no number of bytes, so the next frame cannot be found.`;
  return new ConnectionClosedError('protocol', message);
}
