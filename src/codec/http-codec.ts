import type { Limits } from '../protocol/limits.js';
import type { ResponseMessage } from '../protocol/messages.js';
import type { Codec } from './codec.js';

/** A codec whose messages have no ids on the wire, so that an answer can only be read beside its request. */
export interface HttpCodec extends Codec {
  /** Media types that mean the same as `contentType`, on input. */
  readonly otherContentTypes: readonly string[];
  /**
   * Reads the body that answers `sent`, a message or a batch, as JSON-RPC would have it: with the ids of the calls,
   * and with no result for a notification. An error that belongs to no call has the id `null`.
   * It checks the limits itself, and throws nothing but an `Unreadable`.
   */
  decodeAnswer(body: Uint8Array, limits: Limits, sent: unknown): ResponseMessage | ResponseMessage[] | undefined;
}

/** Whether a codec's answers must be read with `decodeAnswer`. */
export function isHttpCodec(codec: Codec): codec is HttpCodec {
  return codec.httpOnly === true;
}
