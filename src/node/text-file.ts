import { TextDecoder } from 'node:util';
import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';

/** The decoder for a file that starts with these bytes: UTF-8, unless a byte order mark says UTF-16. It drops the mark. */
export function decoderFor(start: Uint8Array, { fatal = false } = {}): TextDecoder {
  return new TextDecoder(getBOMEncoding(start) ?? 'utf-8', { fatal });
}

/** The text of a file, as editors and PowerShell save it. Bytes that are not text become U+FFFD. */
export function decodeText(bytes: Uint8Array): string {
  return decoderFor(bytes).decode(bytes);
}
