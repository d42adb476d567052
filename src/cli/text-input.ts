import type { TextDecoder } from 'node:util';
import { decoderFor } from '../node/text-file.js';
import { fileError } from './exit.js';

const ENCODING_BYTES = 2;

/** A file or stdin, with its name for errors. */
export interface TextSource {
  readonly name: string;
  readonly bytes: AsyncIterable<Uint8Array>;
  /** Bytes that are not text are replaced, rather than refused. */
  readonly isLenient?: boolean;
}

async function* decode({ name, bytes, isLenient }: TextSource): AsyncGenerator<string> {
  const options = { fatal: !isLenient };
  let decoder: TextDecoder | undefined;
  let start = Buffer.alloc(0);
  try {
    for await (const chunk of bytes) {
      if (decoder) {
        yield decoder.decode(chunk, { stream: true });
        continue;
      }
      start = Buffer.concat([start, chunk]);
      if (start.length < ENCODING_BYTES) continue;
      decoder = decoderFor(start, options);
      yield decoder.decode(start, { stream: true });
    }
    yield decoder ? decoder.decode() : decoderFor(start, options).decode(start);
  } catch (error) {
    throw fileError('read', name, error);
  }
}

/** The lines of a text in UTF-8 or UTF-16, as they arrive, whatever ends them. */
export async function* readLines(source: TextSource): AsyncGenerator<string> {
  let partial = '';
  let isAfterReturn = false;
  for await (const text of decode(source)) {
    if (text === '') continue;
    const lines = text.slice(isAfterReturn && text.startsWith('\n') ? 1 : 0).split(/\r{0,2}\n|\r/);
    isAfterReturn = text.endsWith('\r');
    lines[0] = partial + lines[0];
    partial = lines.pop() as string;
    // Files that were joined end to end have a byte order mark at each seam.
    for (const line of lines) yield line.replace(/^\ufeff/, '');
  }
  if (partial !== '') yield partial;
}

/** The whole of a text, with `\n` between its lines. */
export async function readText(source: TextSource): Promise<string> {
  const lines: string[] = [];
  for await (const line of readLines(source)) lines.push(line);
  return lines.join('\n');
}
