import type { Dialect } from '../../protocol/dialects.js';
import { UNKNOWN_TOKEN } from '../../protocol/enumerator.js';
import { RpcError } from '../../protocol/errors.js';
import { showId } from '../../protocol/messages.js';
import { paramsToArguments } from '../../protocol/params.js';
import { decodeBase64, encodeBase64 } from '../../util/bytes.js';
import type { Members } from '../../util/values.js';
import { excerpt } from '../../util/values.js';
import { MARKER, MARSHALED } from '../stand-ins.js';

// How references look on the wire. The side that owns an object lends it, and sends a stand-in with a handle in its
// place. The other side holds that handle, and calls the object through a proxy.

/** StreamJsonRpc's call on an object. The handle, a slash and the name of the method follow. */
export const INVOKE = '$/invokeProxy/';
/** The one method of a function. */
export const CALL_FUNCTION = 'Invoke';
/** StreamJsonRpc's notification that a handle is no longer used. */
export const RELEASE = '$/releaseMarshaledObject';
/** Our call for the next values of an upload. It is answered as the pull of a stream is. */
export const PULL = '$/upload/next';
/** Holds the arguments of a call on a handle, in a dialect that takes no list as params. */
const ARGUMENTS = '$arguments';

/** Where in a message a stand-in is: in the params of a call or of a notification, or in a result. */
export type Place = 'call' | 'notification' | 'result';

/** What a stand-in says of a reference. */
export interface Terms {
  readonly handle: number;
  /** The first handle that its original had on this connection, by which a repeat is recognised. */
  readonly identity: number;
  readonly kind: 'object' | 'function' | 'stream';
  /** Whether it ends with the call in whose params it came. Any other lasts until it is released. */
  readonly endsWithCall: boolean;
}

export function standInFor({ handle, identity, kind, endsWithCall }: Terms): Members {
  const standIn: Members = kind === 'object' ? { [MARSHALED]: 1, handle } : { [MARKER]: kind, handle };
  if (endsWithCall) standIn.lifetime = 'call';
  if (identity !== handle) standIn.sameAs = identity;
  return standIn;
}

/** The stand-in that hands a reference back to its owner. */
export function standInForReturn(handle: number): Members {
  return { [MARSHALED]: 0, handle };
}

export function isReturn(standIn: Members): boolean {
  return standIn[MARSHALED] === 0;
}

/** Undoes `standInFor`, if this is such a stand-in. */
export function termsOf(standIn: Members): Terms | undefined {
  const handle = handleFrom(standIn.handle);
  const marker = standIn[MARKER];
  const endsWithCall = standIn.lifetime === 'call';
  if (handle === undefined) return undefined;
  const identity = handleFrom(standIn.sameAs) ?? handle;
  if (standIn[MARSHALED] === 1) return { handle, identity, kind: 'object', endsWithCall };
  return marker === 'function' || (marker === 'stream' && endsWithCall)
    ? { handle, identity, kind: marker, endsWithCall }
    : undefined;
}

/** JSON has no bytes, and most uploads consist of them. Node's own Base64 is many times faster than `btoa`. */
export function standInForBytes(bytes: Uint8Array): { [MARKER]: 'bytes'; base64: string } {
  const base64 = globalThis.Buffer?.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
  return { [MARKER]: 'bytes', base64: base64 ?? encodeBase64(bytes) };
}

/** Undoes `standInForBytes`, if this is such a stand-in. */
export function bytesOf({ [MARKER]: marker, base64 }: Members): Uint8Array | undefined {
  if (marker !== 'bytes' || typeof base64 !== 'string') return undefined;
  return globalThis.Buffer?.from(base64, 'base64') ?? decodeBase64(base64);
}

/** A handle from the wire. MessagePack may carry even a small one as a 64-bit integer. */
export function handleFrom(value: unknown): number | undefined {
  const handle = typeof value === 'bigint' ? Number(value) : value;
  return Number.isSafeInteger(handle) ? (handle as number) : undefined;
}

/** The handle and the member that a method's name calls, if it is a call on a handle. */
export function invocationOf(method: string): { handle: number | undefined; member: string } | undefined {
  if (!method.startsWith(INVOKE)) return undefined;
  const [, digits, member = ''] = /^(-?\d+)\/(.*)$/s.exec(method.slice(INVOKE.length)) ?? [];
  return { handle: handleFrom(Number(digits)), member };
}

export function paramsFor(args: unknown[], dialect: Dialect): unknown {
  return dialect.params === 'named' ? { [ARGUMENTS]: args } : args;
}

/** Undoes `paramsFor`. Other named params are one argument, as they are for `expose`. */
export function argumentsIn(params: unknown): unknown[] {
  return paramsToArguments((params as Members | undefined)?.[ARGUMENTS] ?? params);
}

/** The error for a handle that its owner does not know. */
export function unknownHandle(handle: unknown): RpcError {
  const cause = 'It has been released, or was never lent over this connection.';
  return new RpcError(UNKNOWN_TOKEN, `No reference has the handle ${showId(handle)}. ${cause}`);
}

/** The error for the use of a reference that its holder has let go of. */
export function freedReference({ kind, endsWithCall }: Omit<Terms, 'handle'>, origin: string): RpcError {
  const advice = kind === 'stream' ? 'Read it before answering.' : 'To keep it longer, have it sent with byRef().';
  const cause = endsWithCall ? `ended with that call. ${advice}` : 'has been released.';
  return new RpcError(UNKNOWN_TOKEN, `The ${kind} that came with ${excerpt(origin)} ${cause}`);
}
