import { ProtocolError } from '../protocol/errors.js';
import { type Limits, pastLimit } from '../protocol/limits.js';
import type { Codec } from './codec.js';
import { checkDecoded } from './json/nesting.js';
import { broken, Unreadable } from './json/unreadable.js';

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
