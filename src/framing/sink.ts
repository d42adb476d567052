import type { Unreadable } from '../codec/unreadable.js';
import type { Limits } from '../protocol/limits.js';
import type { FrameReader, FrameSink, Framing } from './framing.js';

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
  /** A JSON value that the framing had to parse to find its end. */
  value(message: unknown): void;
  /** A JSON value that the framing could not parse, or that is past a limit. */
  unreadable(problem: Unreadable): void;
  /** The input has shown which framing the other side speaks. */
  detected(framing: Framing): void;
}

/** A framing that needs the full sink. */
export interface BuiltInFraming extends Framing {
  /** Its reader needs `loadIncremental` to have resolved, where any other needs `loadReaders`. */
  readonly parsesIncrementally?: boolean;
  createReader(sink: Sink, limits: Limits): FrameReader;
}
