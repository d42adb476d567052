import { decodeBase64, encodeBase64 } from '../../util/base64.js';
import type { Members } from '../../util/values.js';
import { MARKER } from '../stand-ins.js';

// JSON has no bytes, and the chunks of most uploads are just that. Node's own Base64 is many times faster than `atob`.

export function standInForBytes(bytes: Uint8Array): Members {
  const base64 = globalThis.Buffer?.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
  return { [MARKER]: 'bytes', base64: base64 ?? encodeBase64(bytes) };
}

/** Undoes `standInForBytes`, if this is such a stand-in. */
export function bytesOf({ [MARKER]: marker, base64 }: Members): Uint8Array | undefined {
  if (marker !== 'bytes' || typeof base64 !== 'string') return undefined;
  return globalThis.Buffer?.from(base64, 'base64') ?? decodeBase64(base64);
}
