import type { Data } from '../../util/bytes.js';

/** What a stream's input reports. */
export interface InputEvents {
  chunk(bytes: Uint8Array): void;
  end(): void;
  error(cause: unknown): void;
}

/** The reading half of a byte stream of any kind. */
export interface Input {
  /** Releasing it while the other side still writes resets the connection, which drops what we last sent. */
  readonly resets?: boolean;
  open(events: InputEvents): void;
  pause(): void;
  resume(): void;
  /** Reports the chunks that had arrived, and were still unread, when the stream failed or was destroyed. */
  salvage?(): void;
  release(): void;
}

/** The writing half of a byte stream of any kind. */
export interface Output {
  /** Its bytes go to the system, as a socket's or stdout's do, so a write never runs the other side's code. */
  readonly leavesProcess?: boolean;
  /** Whether such an output has given the system all that was written, with no failure. */
  readonly isFlushed?: boolean;
  /** Written, and not taken yet. */
  readonly bufferedBytes: number;
  /** What is left of the write that is under way, if the stream shows that. */
  readonly unsentBytes?: number | undefined;
  /** `onLost` is called when nothing more can be written, with the cause if that is a failure. */
  open(onLost: (cause?: unknown) => void): void;
  /** Writes the parts as one. `onTaken` is never called if they are not taken. */
  write(parts: readonly Data[], onTaken?: () => void): void;
  /** Ends the output, and settles once all of it has been taken. */
  end(): Promise<void>;
  release(): void;
}
