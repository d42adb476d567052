import { constants, createReadStream, fchmodSync, fstatSync, openSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import type { TextDecoder } from 'node:util';
import { decoderFor } from '../../node/text-file.js';
import type { TargetFlags } from '../flags.js';
import { fileError } from './exit.js';

const OWNER_ONLY = 0o600;
const NOT_TEXT = 'it is neither UTF-8, nor UTF-16 with a byte order mark. Save it as UTF-8';

/** A file or stdin, with its name for errors. */
export interface TextSource {
  readonly name: string;
  readonly bytes: AsyncIterable<Uint8Array>;
  /** Bytes that are not text are replaced, rather than refused. */
  readonly isLenient?: boolean;
}

/** A file, to read as text. */
export function fileSource(path: string): TextSource {
  return { name: path, bytes: createReadStream(path) };
}

async function* decode({ name, bytes, isLenient }: TextSource): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  try {
    for await (const chunk of bytes) {
      // No text starts with a zero byte, and saying so here is clearer than a complaint about its JSON.
      if (!decoder && chunk.subarray(0, 2).includes(0)) throw NOT_TEXT;
      decoder ??= decoderFor(chunk, { fatal: !isLenient });
      yield decoder.decode(chunk, { stream: true });
    }
    if (decoder) yield decoder.decode();
  } catch (error) {
    throw fileError('read', name, error instanceof TypeError ? NOT_TEXT : error);
  }
}

/** The whole of a text. */
export function readText(source: TextSource): Promise<string> {
  return text(decode(source));
}

/** The lines of a text that holds JSON, as they arrive. */
export async function* readLines(source: TextSource): AsyncGenerator<string> {
  // Node 24's readline also ends a line at these two characters, which a JSON string may hold.
  const escaped = (piece: string): string => piece.replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029');
  const input = Readable.from(decode(source)).map(escaped);
  // Files that were joined end to end have a byte order mark at each seam.
  for await (const line of createInterface({ input, crlfDelay: Infinity })) yield line.replace(/^\ufeff/, '');
}

/** The flags that name PEM files. */
export const TLS_FLAGS = ['ca', 'cert', 'key'] as const;

/** The `tls` option with the contents of those files, if any is named. */
export async function readTls(flags: TargetFlags): Promise<Record<string, string> | undefined> {
  const tls: Record<string, string> = {};
  for (const name of TLS_FLAGS) {
    const path = flags[name];
    if (path === undefined) continue;
    // The comments between the certificates of a bundle may be in any encoding.
    const pem = await readText({ ...fileSource(path), isLenient: true });
    // Node would take such a file for an empty list of certificates, and blame the server.
    if (!pem.includes('-----BEGIN ')) throw fileError('read', path, `it has no -----BEGIN line. --${name} takes PEM`);
    // OpenSSL skips a certificate whose first line is indented, as one is that was copied from YAML.
    tls[name] = pem.replace(/^[ \t\ufeff]+/gm, '').replace(/\r+\n?/g, '\n');
  }
  return Object.keys(tls).length > 0 ? tls : undefined;
}

/** Opens a file that will hold traffic, for its owner alone. `flags` are added to those for writing. */
export function createPrivateFile(path: string, flags: number): number {
  const file = openSync(path, constants.O_WRONLY | constants.O_CREAT | flags, OWNER_ONLY);
  // A file that was there before has kept its mode.
  const stats = fstatSync(file);
  if (stats.isFile() && stats.uid === process.getuid?.()) fchmodSync(file, OWNER_ONLY);
  return file;
}
