import type { Limits } from '../../protocol/limits.js';
import type { Data } from '../../util/bytes.js';

/** A connection that keeps messages apart by itself, such as a WebSocket, and so needs no framing. */
export interface Channel {
  /** Called once, by the peer's constructor. Report from then on: the peer keeps what comes before it reads. */
  open(events: ChannelEvents): void;
  /** Sends one encoded message. A promise that it returns is the back-pressure: resolve it once the data is taken. */
  send(data: Data): void | Promise<void>;
  /** Closes the connection, after what was sent, and removes its listeners. The peer waits `grace` for a promise. */
  close(): void | Promise<void>;
  /** @internal Like `close`, but tells the other side of a failure. */
  fail?(cause: string): Promise<void>;
  /** Ends the connection at once, when `close` took too long or the other side does not read. */
  destroy?(): void;
  /** If the channel cannot carry bytes: why, and what to use instead. A binary codec then throws with this text. */
  readonly textOnly?: string;
  /** @internal Whether a `Poster` sends for it. That takes a view of a larger buffer, and can send bytes as text. */
  readonly hasPoster?: boolean;
  /** @internal Holds back what is sent, until `uncork` writes it as one. */
  cork?(): void;
  /** @internal */
  uncork?(): void;
  /** @internal For a channel whose `send` may return no promise for an untaken message: that promise, on demand. */
  taken?(): Promise<void> | undefined;
  /** @internal For a carrier that encodes JSON by itself, so that a message need not be encoded twice. */
  readonly values?: {
    /** About the size of a value's JSON, if that is sure to be within the limits and to parse to an equal value. */
    sizeOf(value: unknown, limits: Limits): number | undefined;
    send(value: unknown, size: number): Promise<void> | undefined;
  };
  /** @internal Tells a listener of each part of a message that arrives. */
  watchInput?(listener: () => void): void;
  /** @internal What is left of the message that is being written, if the carrier shows that. */
  unsentBytes?(): number | undefined;
}

/** What a channel reports to its peer. */
export interface ChannelEvents {
  /** One encoded message has arrived. */
  message(data: Data): void;
  /** @internal Offers a value that the carrier has parsed. Unless this returns `true`, report it as a `message`. */
  value?(value: unknown): boolean;
  /** The other side closed the connection. */
  end(): void;
  /** The connection failed. A `ConnectionClosedError` keeps its reason; anything else becomes `'io'`. */
  error(cause: unknown): void;
}
