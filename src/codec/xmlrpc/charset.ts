import { excerpt } from '../../util/text.js';
import { decodeLatin1 } from './bytes.js';

const DECLARATION_BYTES = 256;
const DECLARED_ENCODING = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']/;
const LATIN_1 = /^(iso[-_]?8859[-_]1|latin[-_]?1)$/i;

/** The encoding that a byte order mark or the first `<` shows, or else the declared one, or else UTF-8. */
function encodingOf(body: Uint8Array): string {
  const start = decodeLatin1(body.subarray(0, DECLARATION_BYTES));
  if (start.startsWith('\xff\xfe') || start.startsWith('<\0')) return 'UTF-16LE';
  if (start.startsWith('\xfe\xff') || start.startsWith('\0<')) return 'UTF-16BE';
  const declared = DECLARED_ENCODING.exec(start)?.[1];
  // A declaration that could be read a byte at a time is not in UTF-16, whatever it says.
  return declared === undefined || /^utf-?16/i.test(declared) ? 'UTF-8' : declared;
}

function decoderFor(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new Error(`its encoding, ${excerpt(encoding)}, is unknown; send UTF-8`);
  }
}

/** The text of an XML document. Bytes that its encoding does not allow are refused, never replaced. */
export function decodeXml(body: Uint8Array): string {
  const encoding = encodingOf(body);
  if (LATIN_1.test(encoding)) return decodeLatin1(body);
  const decoder = decoderFor(encoding);
  try {
    // Without `stream`, some releases of Node read Windows-1252 as Latin-1, and lose its € and its quotes.
    return decoder.decode(body, { stream: decoder.encoding === 'windows-1252' });
  } catch {
    throw new Error(`its bytes are not ${encoding}; name their encoding in the XML declaration`);
  }
}
