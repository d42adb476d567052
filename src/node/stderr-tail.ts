import type { Readable } from 'node:stream';
import { ignore } from '../base.js';
import { writeToStderr } from './own-stderr.js';

const TAIL_BYTES = 8 * 1024;
/** A line that has no end by this length is handed over as it is. */
const LONGEST_LINE = 2 ** 20;

/** Where a child's stderr goes, besides into its tail: to ours, or line by line to a function. */
export type StderrTarget = 'inherit' | ((line: string) => void);

function forwardLines(stream: Readable, onLine: (line: string) => void): void {
  const decoder = new TextDecoder();
  let partial = '';
  stream.on('data', (chunk: Buffer) => {
    const lines = decoder.decode(chunk, { stream: true }).split('\n');
    lines[0] = partial + lines[0];
    partial = (lines.at(-1) as string).length > LONGEST_LINE ? '' : (lines.pop() as string);
    for (const line of lines) onLine(line.endsWith('\r') ? line.slice(0, -1) : line);
  });
  stream.on('close', () => {
    const last = partial + decoder.decode();
    if (last !== '') onLine(last);
  });
}

/** Drains a child's stderr, so that the child never blocks on it, and keeps the end of it. */
export class StderrTail {
  /** Resolves once all of it has been read. */
  readonly ended: Promise<void>;
  #tail: Buffer = Buffer.alloc(0);

  constructor(stream: Readable, target: StderrTarget | undefined) {
    stream.on('error', ignore).on('data', (chunk: Buffer) => {
      this.#tail = Buffer.concat([this.#tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
    });
    if (target === 'inherit') stream.on('data', writeToStderr);
    else if (target) forwardLines(stream, target);
    this.ended = new Promise((resolve) => stream.once('close', resolve));
  }

  get text(): string {
    // The cut may have fallen inside a character.
    const start = this.#tail.findIndex((byte) => (byte & 0xc0) !== 0x80);
    return this.#tail.toString('utf8', Math.max(start, 0));
  }
}
