import type { Limits } from '../protocol/limits.js';
import type { Data } from '../protocol/messages.js';

/** Turns a message or a batch into the body of a frame, and back. */
export interface Codec {
  /** Shown in errors. */
  readonly name: string;
  /** Marks its bodies under `content-length` framing and over HTTP. */
  readonly contentType: string;
  /** Whether its bodies may hold any byte, which a text framing cannot carry. */
  readonly binary: boolean;
  /** Throws if the message cannot be encoded. The bytes returned must not be changed or reused afterwards. */
  encode(message: unknown): Data;
  /** Throws if the body is unreadable. The bytes may be reused afterwards, so copy any that the message keeps. */
  decode(body: Uint8Array, limits: Limits): unknown;
  /** @internal `decode` checks `depth` and `batchSize` itself, and throws an `Unreadable`. */
  readonly checksLimits?: boolean;
  /** @internal Its messages have no ids, so only HTTP can pair an answer with its call. */
  readonly httpOnly?: boolean;
}
