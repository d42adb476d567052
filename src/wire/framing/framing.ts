import { ConnectionClosedError } from '../../protocol/errors.js';
import type { Limits } from '../../protocol/limits.js';
import type { Data } from '../../util/bytes.js';
import type { StreamParser } from '../json/json-incremental.js';
import type { Unreadable } from '../json/unreadable.js';

/** Marks where one body ends and the next begins, on a stream of bytes. */
export interface Framing {
  /** Shown in errors. */
  readonly name: string;
  /** Whether a body may hold any byte, as a binary codec needs. */
  readonly binary: boolean;
  /** The pieces to write for a body of `size` bytes. `contentType` is absent for JSON. */
  encode(body: Data, size: number, contentType?: string): readonly Data[];
  /** Makes the reader of one connection. */
  createReader(sink: FrameSink, limits: Limits): FrameReader;
}

/**
 * Finds the frames in one connection's input. A throw from either method ends the connection.
 * A `ConnectionClosedError` keeps its reason, and anything else becomes `'protocol'`.
 */
export interface FrameReader {
  /** Takes the next bytes, which may start and stop anywhere. */
  push(chunk: Uint8Array): void;
  /** The input has ended. */
  end(): void;
}

/** Takes what a reader finds. */
export interface FrameSink {
  /** A whole body: all of `bytes`, or the range from `start` to `end`. */
  frame(bytes: Uint8Array, start?: number, end?: number, contentType?: string): void;
  /** Text between frames, which is skipped with a warning. */
  noise(text: string): void;
}

/** Takes one body piece by piece. */
export interface BodyConsumer {
  push(piece: Uint8Array): void;
  end(): void;
}

/** All that the built-in framings can report, beyond what a user's framing needs. */
export interface Sink extends FrameSink {
  /** A line, which may be a body or log text. */
  line(bytes: Uint8Array, start: number, end: number): void;
  /** Bytes between frames, as soon as they arrive: the rest of a body whose length was too short is among them. */
  stray(bytes: Uint8Array): void;
  /** Offers a body that starts with `firstByte` for parsing as it arrives. Without a consumer, it comes as a frame. */
  offerBody(size: number, firstByte: number, contentType?: string): BodyConsumer | undefined;
  /** Makes an incremental parser, for a framing that `parsesIncrementally`. */
  createParser(): StreamParser;
  /** A JSON value that the framing had to parse to find its end. */
  value(message: unknown, body: Uint8Array): void;
  /** The next body follows log text on its line, so it may be a quotation. */
  followsText(): void;
  /** Whether messages are in another protocol's form, so that only the sink can tell one from log text. */
  readonly translates: boolean;
  /** A JSON value that the framing could not parse, or that is past a limit. */
  unreadable(problem: Unreadable): void;
  /** The input has shown which framing the other side speaks. */
  detected(framing: Framing): void;
}

/** A framing that needs the full sink. */
export interface BuiltInFraming extends Framing {
  /** Its reader uses `createParser`, so the incremental parser has to be loaded before the first byte is read. */
  readonly parsesIncrementally?: boolean;
  createReader(sink: Sink, limits: Limits): FrameReader;
}

/** The error that ends a connection whose input stopped inside a frame. */
export function endedInside(where: string): ConnectionClosedError {
  return new ConnectionClosedError('protocol', `The input ended inside ${where}.`);
}
