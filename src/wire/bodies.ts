import { ProtocolError } from '../protocol/errors.js';
import { type Limits, pastLimit } from '../protocol/limits.js';
import { isStackOverflow } from '../util/values.js';
import type { Codec } from './codec.js';
import { broken, outlineOf, refused, Unreadable } from './json/unreadable.js';

/**
 * Throws an `Unreadable` if a decoded message is past `batchSize`, `depth` or `values`. This is for a codec that cannot
 * tell before it builds the values. They may hold cycles and shared objects, so each object is looked at only once.
 */
export function checkDecoded(message: unknown, limits: Limits): void {
  if (typeof message !== 'object' || message === null) return;
  if (Array.isArray(message) && message.length > limits.batchSize)
    throw refused('batchSize', limits, outlineOf(message));
  // A Map's iterator also visits the entries that are added on the way, so this goes level by level.
  const depths = new Map<object, number>([[message, 1]]);
  let room = (limits.values ?? Infinity) - 1;
  for (const [parent, depth] of depths) {
    if (depth > limits.depth) throw refused('depth', limits, outlineOf(message));
    for (const child of Object.values(parent)) {
      if (--room < 0) throw refused('values', limits, outlineOf(message));
      const isContainer = typeof child === 'object' && child !== null && !ArrayBuffer.isView(child);
      if (isContainer && !depths.has(child)) depths.set(child, depth + 1);
    }
  }
}

/** Decodes a body with any codec, within the limits. Throws nothing but an `Unreadable`. */
export function decodeBody(codec: Codec, body: Uint8Array, limits: Limits): unknown {
  try {
    const message = codec.decode(body, limits);
    if (!codec.checksLimits) checkDecoded(message, limits);
    return message;
  } catch (error) {
    throw error instanceof Unreadable ? error : broken(codec.name, error);
  }
}

/** Throws a `ProtocolError` if an outgoing body is past `messageBytes`. */
export function checkOutgoingSize(size: number, limits: Limits): void {
  if (size > limits.messageBytes) {
    throw new ProtocolError(pastLimit(`The message to send takes ${size} bytes`, 'messageBytes', limits));
  }
}

/** What to throw when encoding has failed. An overflow of the stack does not say that the value is its cause. */
export function encodingFailure(cause: unknown): unknown {
  if (!isStackOverflow(cause)) return cause;
  return new TypeError('The message nests too deeply to be sent. Send a chain of objects as a list.', { cause });
}
