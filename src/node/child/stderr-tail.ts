import type { Readable } from 'node:stream';
import { type Data, toBytes } from '../../util/bytes.js';
import { ignore } from '../../util/promises.js';

/** How much of the end of a child's output is kept. */
export const TAIL_BYTES = 8 * 1024;
/** A line that has no end after this many characters is handed over as it is. */
const LONGEST_LINE = 2 ** 20;
/** If this much of our own stderr is unread, nobody is reading it, and more would only fill the memory. */
const MOST_UNREAD_BYTES = 64 * 2 ** 20;

/** Where a child's stderr goes, besides into its tail: to ours, or line by line to a function. */
export type StderrTarget = 'inherit' | ((line: string) => void);

/** The callback of a write. */
export type Written = (error?: Error | null) => void;

/** Passes on what others print. Our stderr may be a pipe that has closed, which is no reason to crash. */
export function writeToStderr(chunk: Data, encoding?: BufferEncoding, done: Written = ignore): void {
  const { stderr } = process;
  if (stderr.writableLength > MOST_UNREAD_BYTES) {
    process.nextTick(done);
    return;
  }
  stderr.write(chunk, encoding, (error) => {
    if (error && stderr.listenerCount('error') === 0) stderr.once('error', ignore);
    done(error);
  });
}

/** Some of Windows' tools print UTF-16. Read as UTF-8, its Latin letters are legible once the zeros are gone. */
const withoutZeros = (text: string): string => text.replaceAll('\0', '');

/** Returns a function that takes the chunks of a child's stderr, or none at its end, and gives `onLine` each line. */
export function lineReader(onLine: (line: string) => void, longestLine: number): (chunk?: Uint8Array) => void {
  const decoder = new TextDecoder();
  let unfinished = '';
  const finish = (end: string): void => {
    onLine((unfinished + end).replace(/\r$/, ''));
    unfinished = '';
  };
  return (chunk) => {
    const lines = withoutZeros(decoder.decode(chunk, { stream: chunk !== undefined })).split('\n');
    const rest = lines.pop();
    for (const line of lines) finish(line);
    unfinished += rest;
    if (unfinished.length > (chunk ? longestLine : 0)) finish('');
  };
}

/** Drains a child's stderr, so that the child never blocks on it, and keeps the end of it. */
export class StderrTail {
  /** Resolves once all of it has been read. */
  readonly ended: Promise<void>;
  #tail: Buffer = Buffer.alloc(0);

  constructor(stream: Readable, target: StderrTarget | undefined) {
    // Whoever spawned a child of `fromChild` may have set an encoding, and the chunks are then text.
    stream.on('error', ignore).on('data', (chunk: Data) => {
      this.#tail = Buffer.concat([this.#tail, toBytes(chunk).subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
    });
    if (target === 'inherit') stream.on('data', writeToStderr);
    else if (target) {
      const read = lineReader(target, LONGEST_LINE);
      stream.on('data', read).on('close', () => read());
    }
    this.ended = stream.closed ? Promise.resolve() : new Promise((resolve) => stream.once('close', resolve));
  }

  get text(): string {
    // The tail may start in the middle of a character.
    return withoutZeros(new TextDecoder().decode(this.#tail)).replace(/^\ufffd+/, '');
  }
}
