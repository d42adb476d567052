import { stderrLine } from '../trace/format.js';

/** A line that has no end by this length is recorded as it is. */
const LONGEST_LINE = 2 ** 16;

/** Turns the bytes of the server's stderr into lines of a trace file. */
export class StderrLines {
  readonly #decoder = new TextDecoder();
  readonly #write: (line: string) => void;
  #partial = '';
  /** When the last bytes came. */
  #time = 0;

  constructor(write: (line: string) => void) {
    this.#write = write;
  }

  /** Takes the bytes that passed at `time`, or with none, the end of the stream. */
  push(time: number, chunk: Uint8Array | undefined): void {
    if (chunk) this.#time = time;
    const lines = (this.#partial + this.#decoder.decode(chunk, { stream: chunk !== undefined })).split(/\r?\n/);
    const goesOn = chunk !== undefined && (lines.at(-1) as string).length < LONGEST_LINE;
    this.#partial = goesOn ? (lines.pop() as string) : '';
    for (const line of lines) if (line.trim() !== '') this.#write(stderrLine(this.#time, line));
  }
}
