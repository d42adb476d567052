/** Few enough to pass as the arguments of one call. */
const PIECE_BYTES = 8192;

/** One character a byte. `TextDecoder` cannot do this: by `iso-8859-1` it means Windows-1252. */
export function decodeLatin1(bytes: Uint8Array): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + PIECE_BYTES));
  }
  return text;
}

/** Base64 on one line. */
export function encodeBase64(bytes: Uint8Array): string {
  return btoa(decodeLatin1(bytes));
}

/** The bytes of Base64 text, which may hold white space, or `undefined` if it is no such text. */
export function decodeBase64(text: string): Uint8Array | undefined {
  let characters: string;
  try {
    characters = atob(text);
  } catch {
    return undefined;
  }
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return bytes;
}
