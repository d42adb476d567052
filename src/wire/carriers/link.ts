import { ConnectionClosedError } from '../../protocol/errors.js';
import { type Limits, pastLimit } from '../../protocol/limits.js';
import type { Data } from '../../util/bytes.js';
import { messageOf } from '../../util/text.js';
import type { Codec } from '../codec.js';
import type { FrameReader, FrameSink, Framing } from '../framing/framing.js';

/** The options that a link needs, checked and with their defaults. */
interface LinkSettings {
  readonly framing: Framing;
  readonly limits: Limits;
  readonly grace: number;
}

/** Takes a link's input: a byte stream's chunks through `push` and `end`, and a channel's bodies through `frame`. */
export interface LinkReader extends FrameReader, Pick<FrameSink, 'frame'> {
  /** Offers a body as text, and says whether it was taken. If not, it has to come as a frame. */
  text(text: string): boolean;
  /** The same for JSON that the carrier has parsed, and that is known to be within the limits. */
  parsed(message: unknown): boolean;
}

/** What a link reports to. */
export interface LinkHost {
  readonly settings: LinkSettings;
  readonly reader: LinkReader;
  /** The connection is over; or with `canStillWrite`, only its input. It may be called again. */
  ended(error: ConnectionClosedError, canStillWrite: boolean): void;
  /** The other side does not read, so that no more work should be done for it. `ended` follows. */
  dropped(): void;
}

/** Carries encoded bodies over one connection, be it a byte stream or a channel of messages. */
export abstract class Link {
  #discardedBytes = 0;
  /** Whether it is a byte stream, on which only a framing keeps the bodies apart. */
  abstract readonly isFramed: boolean;
  /** The memory taken by what was sent and has not been taken yet. */
  abstract readonly bufferedBytes: number;
  /** The bytes that were sent and have not left yet, as exactly as the carrier shows it. */
  abstract readonly unsentBytes: number;

  /** Starts watching for errors and for the end. Nothing is delivered before `startReading`. */
  abstract open(host: LinkHost): void;
  /** Throws if this link cannot carry a codec's bodies. */
  abstract checkCodec(codec: Codec): void;
  /** Starts delivering in a later turn, so that the user can first add handlers, and not before `ready` resolves. */
  abstract startReading(ready?: Promise<void>): void;
  /** Tells one listener of all input, even of a part of a message where the carrier shows that. */
  abstract watchInput(listener: () => void): void;
  /** Delivers nothing until the next `startReading`. */
  abstract pauseReading(): void;
  /** Delivers nothing ever again. */
  abstract stopReading(): void;
  /**
   * Queues a body, and says whether `writeFull` is due. Throws if the body is past `messageBytes`, unless it is
   * `exempt`.
   */
  abstract send(body: Data, contentType: string | undefined, exempt: boolean): boolean;
  /** Resolves once all that was sent has been taken. Its rejection may be ignored. */
  abstract taken(): Promise<void>;
  /** Flushes, ends the output and lets go of everything. Never rejects. */
  abstract close(error: ConnectionClosedError): Promise<void>;

  /** Sends a JSON value that has not been encoded, if the carrier does that quicker. Says whether it did. */
  sendValue?(value: unknown): boolean;

  /** Writes the bursts that have filled up. A synchronous stream may run other code meanwhile. */
  writeFull(): void {}

  /** While more output is sure to follow at once, a link that coalesces may keep what it has. */
  expectMore(_isExpected: boolean): void {}

  /** Each message will take long to make, so a link that coalesces should not keep many. */
  expectSlowSender(): void {}

  /** Writes in the framing that the other side has turned out to use. */
  adoptFraming(_framing: Framing): void {}

  /** Is told of log text between the messages, with which a child's link explains an exit. */
  skipped(_text: string): void {}

  /** Counts output that can no longer be written. A client that has gone gets no more work than one that never reads. */
  protected discard(bytes: number, host: LinkHost): void {
    this.#discardedBytes += bytes;
    if (this.#discardedBytes > host.settings.limits.bufferedBytes) host.dropped();
  }
}

/** The error for a connection that the other side ended. */
export function endedByOtherSide(): ConnectionClosedError {
  return new ConnectionClosedError('ended', 'The other side ended the connection.');
}

/** The error for a stream or a channel that failed. One that already is such an error keeps its reason. */
export function ioFailure(cause: unknown): ConnectionClosedError {
  if (cause instanceof ConnectionClosedError) return cause;
  return new ConnectionClosedError('io', `The connection failed: ${messageOf(cause)}`, { cause });
}

/** The error for output that piles up. */
export function outputOverflow(bytes: number, limits: Limits): ConnectionClosedError {
  const message = pastLimit(`The other side has left ${bytes} bytes unread`, 'bufferedBytes', limits);
  return new ConnectionClosedError('limit', `${message} To keep pace with it, await notify().`);
}
