import { decodeLatin1 } from '../util/base64.js';
import { textCodecs } from '../util/bytes.js';
import { excerpt } from '../util/text.js';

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

function decode(body: Uint8Array, encoding: string, fatal: boolean): string | undefined {
  let decoder: TextDecoder;
  try {
    decoder = new textCodecs.TextDecoder(encoding, { fatal });
  } catch {
    throw new Error(`its encoding, ${excerpt(encoding)}, is unknown; send UTF-8`);
  }
  try {
    // Without `stream`, some releases of Node read Windows-1252 as Latin-1, and lose its € and its quotes.
    return decoder.decode(body, { stream: decoder.encoding === 'windows-1252' });
  } catch {
    return undefined;
  }
}

/** The text of an XML document. If it has bytes that its encoding does not allow, they are U+FFFD, and `flaw` says so. */
export function decodeXml(body: Uint8Array): { text: string; flaw?: string } {
  const encoding = encodingOf(body);
  const text = LATIN_1.test(encoding) ? decodeLatin1(body) : decode(body, encoding, true);
  if (text !== undefined) return { text };
  const flaw = `its bytes are not ${encoding}; name their encoding in the XML declaration`;
  return { text: decode(body, encoding, false) ?? '', flaw };
}
