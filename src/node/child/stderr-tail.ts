import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import type { TextDecoder } from 'node:util';
import { ignore } from '../../util/promises.js';
import { LINE_FEED } from '../../wire/framing/partial-line.js';
import { decoderFor } from '../text-file.js';
import { decodeOutput } from './output-text.js';
import { writeToStderr } from './own-stderr.js';

/** How much of the end of a child's output is kept. */
export const TAIL_BYTES = 8 * 1024;
/** A line that has no end by this many bytes is handed over as it is. */
const LONGEST_LINE = 2 ** 20;

/** Where a child's stderr goes, besides into its tail: to ours, or line by line to a function. */
export type StderrTarget = 'inherit' | ((line: string) => void);

function isInsideCharacter(byte = 0): boolean {
  return (byte & 0xc0) === 0x80;
}

/** Passes on a stream's chunks, as UTF-8 if the first shows that they are UTF-16, which some of Windows' tools print. */
function readChunks(stream: Readable, onChunk: (chunk: Buffer) => void): void {
  let decoder: TextDecoder | undefined;
  stream.once('data', (first: Buffer) => {
    // Text that starts with no Latin letter has no zero at its start, but has one after its line feed.
    const lineEnd = first.indexOf(LINE_FEED);
    const found = decoderFor(lineEnd % 2 === 0 && first[lineEnd + 1] === 0 ? first.subarray(lineEnd) : first);
    if (found.encoding !== 'utf-8') decoder = found;
  });
  stream.on('data', (chunk: Buffer) => onChunk(decoder ? Buffer.from(decoder.decode(chunk, { stream: true })) : chunk));
}

/** Drains a child's stderr, so that the child never blocks on it, and keeps the end of it. */
export class StderrTail {
  /** Resolves once all of it has been read. */
  readonly ended: Promise<void>;
  readonly #env: NodeJS.ProcessEnv | undefined;
  #tail: Buffer = Buffer.alloc(0);
  #isCut = false;

  constructor(stream: Readable, target: StderrTarget | undefined, env: NodeJS.ProcessEnv | undefined) {
    this.#env = env;
    readChunks(stream.on('error', ignore), (chunk) => {
      this.#isCut ||= this.#tail.length + chunk.length > TAIL_BYTES;
      this.#tail = Buffer.concat([this.#tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
    });
    if (target === 'inherit') stream.on('data', writeToStderr);
    else if (target) this.#forwardLines(stream, target);
    this.ended = new Promise((resolve) => stream.once('close', resolve));
  }

  get text(): string {
    const start = this.#isCut ? this.#tail.findIndex((byte) => !isInsideCharacter(byte)) : 0;
    return this.#decodeLines(this.#tail.subarray(Math.max(start, 0))).join('\n');
  }

  /** Decodes line by line, since a launcher and the program that it starts may each have an encoding of their own. */
  #decodeLines(bytes: Buffer): string[] {
    if (isUtf8(bytes)) return bytes.toString().split('\n');
    const lines = bytes.toString('latin1').split('\n');
    return lines.map((line) => decodeOutput(Buffer.from(line, 'latin1'), this.#env));
  }

  #forwardLines(stream: Readable, onLine: (line: string) => void): void {
    let pending: Buffer[] = [];
    let size = 0;
    const handOver = (last: Buffer): void => {
      const lines = this.#decodeLines(Buffer.concat([...pending, last]));
      for (const line of lines) onLine(line.replace(/^\ufeff|\r$/g, ''));
      pending = [];
      size = 0;
    };
    readChunks(stream, (chunk) => {
      const lineEnd = chunk.lastIndexOf(LINE_FEED);
      let rest = chunk.subarray(lineEnd + 1);
      if (lineEnd !== -1) {
        handOver(chunk.subarray(0, lineEnd));
      } else if (size > LONGEST_LINE) {
        const cut = Math.max(
          chunk.findIndex((byte) => !isInsideCharacter(byte)),
          0,
        );
        handOver(chunk.subarray(0, cut));
        rest = chunk.subarray(cut);
      }
      pending.push(rest);
      size += rest.length;
    });
    stream.on('close', () => size > 0 && handOver(Buffer.alloc(0)));
  }
}
