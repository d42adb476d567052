import type { Limits } from '../protocol/limits.js';
import type { Data } from '../protocol/messages.js';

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

/** Finds the frames in one connection's input. A throw from either method ends the connection, with that reason. */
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
