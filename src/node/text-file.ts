import { TextDecoder } from 'node:util';

/** The encoding that a file's first two bytes show. UTF-16 with no byte order mark shows by its zero bytes. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/** The decoder for a text file that starts with these bytes. It drops a byte order mark. */
export function decoderFor(start: Uint8Array, { fatal = false } = {}): TextDecoder {
  return new TextDecoder(encodingOf(start), { fatal });
}

/** The text of a file in UTF-8 or UTF-16, as editors and PowerShell save them. */
export function decodeText(bytes: Uint8Array): string {
  return decoderFor(bytes).decode(bytes);
}
