import type { TlsOptions } from 'node:tls';
import type { CloseOptions } from '../../peer/lifecycle.js';
import type { PeerOptions } from '../../peer/options.js';
import type { Peer } from '../../peer/peer.js';
import type { ArgumentsAfter, Method, NotificationParamsOf } from '../../protocol/api-types.js';
import type { NotifyOptions } from '../../protocol/client.js';
import type { Disposable } from '../../util/emitter.js';
import type { Untyped } from '../../util/values.js';
import type { Transport } from '../../wire/transport.js';
import type { GuardOptions, Refusal } from './guards.js';
import type { SocketOptions } from './sockets.js';

/** Options of `listen`. Those of a `Peer` go to each client's peer. */
export interface ListenOptions extends PeerOptions, GuardOptions, SocketOptions {
  /** For `tls://`, `wss://` and `https://`: `cert`, `key` and the rest of what `tls.createServer` takes. */
  tls?: TlsOptions | undefined;
}

/** A server's events, and what their listeners get. */
export interface ServerEvents<Remote = Untyped, Local = Untyped> {
  /** Before any of the peer's messages is read, so a listener can add its handlers. */
  'peer-accepted': Peer<Remote, Local>;
  /** The peer has left `peers`. Its `closed` says why. */
  'peer-closed': Peer<Remote, Local>;
  'peer-refused': Refusal;
}

type ServerListener<Remote, Local, Event extends keyof ServerEvents> = (
  event: ServerEvents<Remote, Local>[Event],
) => unknown;

/** Options of a server's `broadcast`. */
export interface BroadcastOptions<Remote = Untyped, Local = Untyped> extends NotifyOptions {
  /** Chooses the peers that get the notification. Default: all. */
  to?: ((peer: Peer<Remote, Local>) => unknown) | undefined;
}

/** What `listen` resolves with. `Remote` types the clients' methods, and `Local` the server's. */
export interface Server<Remote = Untyped, Local = Untyped> extends Disposable {
  /** Where it listens, with the real port. */
  readonly address: string;
  /** The clients that are connected. Over HTTP there are none. */
  readonly peers: ReadonlySet<Peer<Remote, Local>>;
  /**
   * Notifies every peer, and waits for none, so that a slow one holds up no other. It rejects only if the
   * notification cannot be encoded or is too big, and may be ignored.
   */
  broadcast<const Name extends Method<Remote, 'call'>>(
    method: Name,
    ...rest: ArgumentsAfter<NotificationParamsOf<Remote, Name>, BroadcastOptions<Remote, Local>>
  ): Promise<void>;
  /** Serves a connection that came another way, under the same guards. Rejects if they refuse; may be ignored. */
  accept(transport: Transport): Promise<Peer<Remote, Local>>;
  /** Listens to an event. */
  on<Event extends keyof ServerEvents>(event: Event, listener: ServerListener<Remote, Local, Event>): Disposable;
  /** Listens to the next occurrence of an event. */
  once<Event extends keyof ServerEvents>(event: Event, listener: ServerListener<Remote, Local, Event>): Disposable;
  /** Removes a listener. */
  off<Event extends keyof ServerEvents>(event: Event, listener: ServerListener<Remote, Local, Event>): void;
  /** Stops listening and closes every connection. With `drain`, calls in flight first get that many ms. */
  close(options?: CloseOptions): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}
