import { slicesOf } from './node-internals.js';

import { attempt } from './promises.js';

/** Encoded text or bytes. Text is sent as UTF-8. */
export type Data = string | Uint8Array;

// Found at run time, so that a bundler for the browser sees no import of Node's.
const node = globalThis.process?.getBuiltinModule?.('node:buffer');
const slices = node && slicesOf(node.Buffer);

/** From this size on, Node's vectorised conversions repay their set-up. */
const VECTORISED_FROM = 4 * 1024;
const FEW_BYTES = 256;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;

/** The global `TextDecoder` and `TextEncoder`, or Node's own where a test runner hides those, as Jest's jsdom does. */
export const textCodecs = (
  typeof TextDecoder === 'function' ? globalThis : process.getBuiltinModule('node:util')
) as Pick<typeof globalThis, 'TextDecoder' | 'TextEncoder'>;

/** Runs a package's code that takes those two globals for granted, and lends them to it if they are hidden. */
export function withTextCodecs<Result>(run: () => Result): Result {
  if (textCodecs === globalThis) return run();
  const lent = { TextDecoder: textCodecs.TextDecoder, TextEncoder: globalThis.TextEncoder ?? textCodecs.TextEncoder };
  const missing = Object.keys(lent).filter((name) => !(name in globalThis));
  Object.assign(globalThis, lent);
  try {
    return run();
  } finally {
    for (const name of missing) Reflect.deleteProperty(globalThis, name);
  }
}

const decoder = /* @__PURE__ */ new textCodecs.TextDecoder('utf-8', { ignoreBOM: true });
const encoder = /* @__PURE__ */ new textCodecs.TextEncoder();

/** V8 decodes UTF-8 a byte at a time; going through Latin-1 or UTF-16 is several times faster. */
function decodeLarge({ isAscii, isUtf8, transcode }: NonNullable<typeof node>, bytes: Uint8Array): string {
  if (slices && isAscii(bytes)) return slices.latin1Slice.call(bytes);
  return isUtf8(bytes) ? transcode(bytes, 'utf8', 'utf16le').toString('utf16le') : decoder.decode(bytes);
}

/** Decodes a range of bytes. A byte order mark is kept, and malformed bytes become U+FFFD. */
export function decodeUtf8(bytes: Uint8Array, start = 0, end: number = bytes.length): string {
  if (node === undefined || slices === undefined) return decoder.decode(bytes.subarray(start, end));
  if (end - start >= VECTORISED_FROM) return decodeLarge(node, bytes.subarray(start, end));
  return slices.utf8Slice.call(bytes, start, end);
}

/** Encoding is faster through Latin-1 or UTF-16 too. `transcode` refuses a lone surrogate, which `Buffer.from` replaces. */
function encodeLarge({ Buffer, transcode }: NonNullable<typeof node>, text: string): Uint8Array {
  // V8 answers the first test at once for a string that it stores as Latin-1. Only for those is `byteLength` quick.
  if (!BEYOND_LATIN1.test(text) && Buffer.byteLength(text) === text.length) return Buffer.from(text, 'latin1');
  try {
    return transcode(Buffer.from(text, 'utf16le'), 'utf16le', 'utf8');
  } catch {
    return Buffer.from(text);
  }
}

/** The bytes of text or bytes. */
export function toBytes(data: Data): Uint8Array {
  if (typeof data !== 'string') return data;
  if (node === undefined) return encoder.encode(data);
  return data.length >= VECTORISED_FROM ? encodeLarge(node, data) : node.Buffer.from(data);
}

/** How many bytes text or bytes take on the wire. */
export function byteLength(data: Data): number {
  if (typeof data !== 'string') return data.length;
  return node ? node.Buffer.byteLength(data) : encoder.encode(data).length;
}

/** An array that may hold old data, so the caller must fill all of it. Node takes a small one from a pool. */
function allocate(size: number): Uint8Array {
  return node ? node.Buffer.allocUnsafe(size) : new Uint8Array(size);
}

/** Copies text and bytes, `size` bytes in all, into one array. */
export function joinBytes(parts: readonly Data[], size: number): Uint8Array {
  const joined = allocate(size);
  let offset = 0;
  for (const part of parts) {
    if (typeof part !== 'string') joined.set(part, offset);
    offset += typeof part === 'string' ? writeText(part, joined, offset) : part.length;
  }
  return joined;
}

/** Copies the first `size` bytes. For a few, a loop is quicker than making a view. */
export function copyOfStart(bytes: Uint8Array, size: number): Uint8Array {
  const copy = allocate(size);
  if (size > FEW_BYTES) copy.set(bytes.subarray(0, size));
  else for (let at = 0; at < size; at++) copy[at] = bytes[at] as number;
  return copy;
}

function writeText(text: string, target: Uint8Array, offset: number): number {
  return node ? (target as Buffer).write(text, offset) : encoder.encodeInto(text, target.subarray(offset)).written;
}

/** Whether a value is a `Uint8Array`. Unlike `instanceof`, this knows those of another realm, such as a sandbox. */
export function isBytes(value: object): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

/** A codec may return a view of a buffer that all peers share, and posting a view would copy all of that buffer. */
export function owned(body: Uint8Array): Uint8Array {
  return body.length === body.buffer.byteLength ? body : new Uint8Array(body);
}

/** Few enough to pass as the arguments of one call. */
const PIECE_BYTES = 8192;

/** One character a byte. `TextDecoder` cannot do this: by `iso-8859-1` it means Windows-1252. */
export function decodeLatin1(bytes: Uint8Array): string {
  if (slices) return slices.latin1Slice.call(bytes);
  let text = '';
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + PIECE_BYTES));
  }
  return text;
}

/** Undoes `decodeLatin1`, for the text from `start` on. For the usual short one, a loop is quicker than a call into Node. */
export function fromLatin1(text: string, start: number): Uint8Array {
  const bytes = allocate(text.length - start);
  for (let at = 0; at < bytes.length; at++) bytes[at] = text.charCodeAt(start + at);
  return bytes;
}

/** Two hexadecimal digits for each byte. */
export function encodeHex(bytes: Iterable<number>): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Base64 on one line. */
export function encodeBase64(bytes: Uint8Array): string {
  return btoa(decodeLatin1(bytes));
}

/** The bytes of Base64 text, which may hold white space, or `undefined` if it is no such text. */
export function decodeBase64(text: string): Uint8Array | undefined {
  const characters = attempt(() => atob(text));
  if (characters === undefined) return undefined;
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return bytes;
}
