import type { ConnectionClosedError } from '../../protocol/errors.js';
import type { Data } from '../../util/bytes.js';
import type { ClonePort } from '../codec.js';
import type { Outlet } from '../output-queue.js';

/** A connection that keeps messages apart by itself, such as a WebSocket, and so needs no framing. */
export interface Channel {
  /** Called once, by the peer's constructor. Report from then on: the peer keeps what comes before it reads. */
  open(events: ChannelEvents): void;
  /** Sends one encoded message. A promise that it returns is the back-pressure: resolve it once the data has left. */
  send(data: Data): void | Promise<void>;
  /** Closes the connection, after what was sent, and removes its listeners. The peer waits `grace` for a promise. */
  close(): void | Promise<void>;
  /** Ends the connection at once, when `close` took too long or the other side does not read. */
  destroy?(): void;
  /** If the channel cannot carry bytes: why, and what to use instead. A binary codec then throws with this text. */
  readonly textOnly?: string;
  /** @internal */
  readonly carrier?: Carrier;
  /** @internal The members as this library made them, which tells whether a user has replaced one. */
  readonly original?: Pick<Channel, 'open' | 'send'>;
}

/** @internal What this library's own channels offer beyond the public members. It replaces the promises of `send`. */
export interface Carrier extends Outlet {
  /** How much it may hold before further output waits in the queue. */
  readonly windowBytes: number;
  /** If `false`, a second write waits for the first in a later turn, and would be lost if the process exits. */
  readonly writesAtOnce: boolean;
  send(data: Data): void;
  /** While corked, it holds back what is sent, to write that as one. */
  cork(isCorked: boolean): void;
  /** While paused, it slows the other side. Some messages may still come. */
  pause?(isPaused: boolean): void;
  /** Is told why the connection ends, just before `close`. */
  closing?(error: ConnectionClosedError): void;
  /** Sends a message that is plain JSON of about `size` bytes, if the carrier encodes it anyway. Says whether it did. */
  sendValue?(value: unknown, size: number): boolean;
  /** Only a port has this. */
  readonly postClone?: ClonePort['post'];
}

/** What a channel reports to its peer. */
export interface ChannelEvents {
  /** One encoded message has arrived. */
  message(data: Data): void;
  /** The other side closed the connection. */
  end(): void;
  /** The connection failed. A `ConnectionClosedError` keeps its reason; anything else becomes `'io'`. */
  error(cause: unknown): void;
  /** @internal Several messages have arrived together. */
  messages?(texts: readonly string[]): void;
  /** @internal A message has arrived as a value, which nothing has checked. */
  value?(value: unknown): void;
  /** @internal Offers all that is posted to a port. If this returns `true`, it was a codec's clone. */
  clone?(posted: unknown): boolean;
  /** @internal A part of a message has arrived. */
  heard?(): void;
}

/** @internal The channel of a carrier. Its members are its own, so that users can wrap it with `...`. */
export function channelOf(carrier: Carrier & Pick<Channel, 'open' | 'close' | 'destroy'>): Channel {
  const original = {
    open: carrier.open.bind(carrier),
    send(data: Data): Promise<void> | undefined {
      carrier.send(data);
      return carrier.flushed();
    },
    close: carrier.close.bind(carrier),
    destroy: carrier.destroy?.bind(carrier),
  };
  return { ...original, original, carrier };
}

/** @internal A channel's carrier, unless a user has wrapped it. The carrier's shortcuts would bypass the wrapper. */
export function carrierOf({ carrier, original, open, send }: Channel): Carrier | undefined {
  return open === original?.open && send === original.send ? carrier : undefined;
}
