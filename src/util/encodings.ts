import { textCodecs } from './bytes.js';

/** The UTF-16 that a text's first two bytes show, if any. With no byte order mark, it shows by its zero bytes. */
export function utf16Of([first, second]: Uint8Array): 'utf-16le' | 'utf-16be' | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : undefined;
}

/** `undefined` if the charset is unknown, or with `fatal` if the bytes do not fit it. `stream` lets them be cut short. */
export function decodeAs(charset: string, body: Uint8Array, { fatal = true, stream = false } = {}): string | undefined {
  try {
    const decoder = new textCodecs.TextDecoder(charset, { fatal });
    // Without `stream`, some releases of Node read Windows-1252 as Latin-1, and lose its € and its quotes.
    return decoder.decode(body, { stream: stream || decoder.encoding === 'windows-1252' });
  } catch {
    return undefined;
  }
}
