import { ErrorCode } from '../protocol/errors.js';
import type { Limits } from '../protocol/limits.js';
import type { ResponseMessage } from '../protocol/messages.js';
import type { Data } from '../util/bytes.js';
import type { Untyped } from '../util/values.js';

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
  /** @internal Its bodies are JSON text. This marks the JSON codec of every build and copy of the library. */
  readonly isJson?: boolean;
  /** @internal It is JSON with a rule of its own for large integers, which only its `decode` knows. */
  readonly hasIntegerRule?: boolean;
  /** @internal `decode` checks `depth`, `batchSize` and `values` itself, and throws an `Unreadable`. */
  readonly checksLimits?: boolean;
  /** @internal It carries a `Date`, a `Map` and the like as they are, so only a plain object has named members. */
  readonly keepsValues?: boolean;
  /** @internal Its messages have no ids, so only HTTP can pair an answer with its call. */
  readonly httpOnly?: boolean;
  /** @internal Reads in its place under `strict`, if it forgives what its format forbids. */
  readonly whenStrict?: Codec;
  /** @internal Whether one of its bodies can start with this byte. Without it, a binary codec's can start with any. */
  canStartWith?(byte: number): boolean;
  /** @internal Makes what posts and reads its messages on one port, in place of `encode` and `decode`. */
  overPort?(port: ClonePort): Clones;
}

/** @internal What a wire over a port offers to a codec that posts values. */
export interface ClonePort {
  /** Posts a value that counts as `size` bytes. Throws if the port refuses it, and then nothing has moved. */
  post(value: unknown, size: number, moved?: readonly object[]): void;
  /** Hands over a message that has arrived. `decode` gives it, or throws an `Unreadable`. */
  deliver(decode: (limits: Limits) => unknown, size: number): void;
}

/** @internal A codec's work on one port. */
export interface Clones {
  /** Gives a body, if that says it all. Throws if the message cannot be sent. */
  prepare(message: unknown): Uint8Array | PreparedClone;
  /** Sees all that is posted to this end, and says whether it was its own. */
  receive(posted: unknown): boolean;
}

/** @internal A message that is ready to be posted. Until it is, nothing has moved. */
export interface PreparedClone {
  /** How many bytes it counts as. */
  readonly length: number;
  post(): void;
}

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

/** A content type without its parameters, in lower case. */
export function mediaType(contentType: string | null | undefined): string | undefined {
  return contentType?.split(';', 1)[0]?.trim().toLowerCase();
}

/** Whether a codec is the default JSON codec, so that the wire's shortcuts for JSON may stand in for it. */
export function isPlainJson(codec: Codec): boolean {
  return codec.isJson === true && !codec.hasIntegerRule;
}

/** What to tell the user, if a message shows that the other side lacks our codec. A codec writes nothing broken. */
export function codecRefusalIn(message: Untyped, { isJson, name }: Codec): string | undefined {
  if (isJson || message?.id !== null || message.error?.code !== ErrorCode.ParseError) return undefined;
  return `The other side cannot read ${name}. Give both ends the same codec.`;
}
