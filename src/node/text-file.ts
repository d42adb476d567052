import { TextDecoder } from 'node:util';
import { utf16Of } from '../util/encodings.js';

/** The decoder for a text file that starts with these bytes. It drops a byte order mark. */
export function decoderFor(start: Uint8Array, { fatal = false } = {}): TextDecoder {
  return new TextDecoder(utf16Of(start) ?? 'utf-8', { fatal });
}

/** The text of a file in UTF-8 or UTF-16, as editors and PowerShell save them. */
export function decodeText(bytes: Uint8Array): string {
  return decoderFor(bytes).decode(bytes);
}
