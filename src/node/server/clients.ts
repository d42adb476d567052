import type { CloseOptions } from '../../peer/lifecycle.js';
import { PEER_OPTIONS, type PeerOptions, resolveSettings, type Settings } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import { ConnectionClosedError } from '../../protocol/errors.js';
import { defaultLimits, resolveLimits, withBoundedValues } from '../../protocol/limits.js';
import { printingEmitter } from '../../protocol/warning.js';
import type { Emitter } from '../../util/emitter.js';
import { within } from '../../util/timers.js';
import type { Transport } from '../../wire/transport.js';
import { Account, startBudget } from './budget.js';
import { type Admission, describeClient, Guards } from './guards.js';
import type { ListenOptions } from './server.js';
import { resolveSocketSettings, SOCKET_OPTIONS, type SocketSettings } from './sockets.js';

/** The names of the options that every server takes. */
export function serverOptionNames(): string[] {
  return [...PEER_OPTIONS, ...SOCKET_OPTIONS, 'authorize', 'origins', 'maxPeers'];
}

/** Whoever can reach a network server may be a stranger, so some defaults are stricter there than between two peers. */
export function withNetworkDefaults<Options extends PeerOptions>(options: Options): Options {
  return {
    ...options,
    maskErrors: options.maskErrors ?? options.router?.maskErrors ?? true,
    limits: resolveLimits(options.limits, withBoundedValues(defaultLimits)),
  };
}

/** Counts a peer toward the budget until it has closed. The bytes read since its last whole message count too. */
function openAccount(
  { connection, closed }: Peer,
  socket: { readonly bytesRead?: number },
  overhead: () => number,
): void {
  const { wire } = connection;
  const { counts } = wire;
  let messagesIn = 0;
  let readByThen = 0;
  const account = new Account({
    bufferedBytes(): number {
      const { bytesRead = 0 } = socket;
      if (counts.messagesIn !== messagesIn) readByThen = bytesRead;
      messagesIn = counts.messagesIn;
      return bytesRead - readByThen + overhead() + wire.unsent.bufferedBytes;
    },
    drop(error): void {
      connection.drop(error);
      wire.discardOutput();
    },
  });
  connection.load.parent = account;
  counts.onGrowth = () => account.update();
  void closed.then(() => account.close());
}

/** The clients of one server, from their arrival to their end, whatever protocol they come by. */
export class Clients {
  /** Those that were let in, and are open. */
  readonly peers = new Set<Peer>();
  readonly events: Emitter = printingEmitter();
  readonly guards: Guards;
  readonly settings: Settings;
  readonly socketSettings: SocketSettings;
  /** The server is closing, and tells callers that what it has not started is safe to send again. */
  refusesNew = false;
  /**
   * A closing server keeps its connections for as long as it still listens. A client that it disconnected would connect
   * again at once, and that new connection could be reset as the port closes.
   */
  keepsConnections = false;
  /** Also those that wait for `authorize`, and those that are ending. */
  readonly #all = new Set<Peer>();
  readonly #peerOptions: PeerOptions;
  readonly #listensAtOnce: boolean;

  /** Checks a server's options. Pages that come from `ownHostname` count as the server's own. */
  constructor(options: ListenOptions, isFramed: boolean, ownHostname: string | undefined) {
    this.#peerOptions = { ...options, listen: false };
    this.#listensAtOnce = options.listen !== false;
    this.settings = resolveSettings(this.#peerOptions, isFramed);
    startBudget();
    this.socketSettings = resolveSocketSettings(options);
    this.guards = new Guards(options, ownHostname, this.socketSettings.handshakeTimeout, this.events);
  }

  /** Makes a peer that reads nothing yet, but already answers for its transport's errors and its end. */
  createPeer(transport: Transport, socket: object = transport, inputOverhead = (): number => 0): Peer {
    const peer = new Peer(transport, this.#peerOptions);
    openAccount(peer, socket, inputOverhead);
    this.#all.add(peer);
    void peer.closed.then(() => this.#all.delete(peer));
    return peer;
  }

  /** Takes a new peer through the guards. Rejects, and closes it, if it is refused. */
  async admit(peer: Peer, transport: Transport): Promise<Peer> {
    const outcome = await this.guards.admit(describeClient(transport));
    if ('reason' in outcome) {
      this.#turnAway(peer);
      throw new ConnectionClosedError('closed', outcome.message, { cause: outcome.cause });
    }
    this.serve(peer, outcome);
    return peer;
  }

  /** Starts serving a peer that has passed the guards, unless it has gone meanwhile. */
  serve(peer: Peer, { session, release }: Admission): void {
    if (peer.connection.error || this.guards.isClosed) {
      release();
      this.#turnAway(peer);
      return;
    }
    peer.session = session ?? peer.session;
    this.peers.add(peer);
    peer.on('failed', () => {
      release();
      this.peers.delete(peer);
      this.events.emit('peer-closed', peer);
    });
    if (this.#listensAtOnce) peer.listen();
    this.events.emit('peer-accepted', peer);
  }

  /** Starts no more calls and lets nobody in, but ends no connection yet. */
  refuseNew(): void {
    this.refusesNew = true;
    this.keepsConnections = true;
    this.guards.close();
    for (const peer of this.#all) void peer.connection.drain({ refuseNew: true });
  }

  /** Refuses new clients, and closes every peer within `drain` and `grace`. */
  async close(options: CloseOptions): Promise<void> {
    this.refusesNew ||= options.refuseNew === true;
    this.keepsConnections = false;
    this.guards.close();
    const closed = Promise.all([...this.#all].map((peer) => peer.close(options)));
    // A peer would go on flushing for as long as its client reads, however slowly.
    await within((options.drain ?? 0) + this.settings.grace, closed);
    for (const peer of this.#all) peer.connection.wire.discardOutput();
    await closed;
  }

  #turnAway(peer: Peer): void {
    if (!this.keepsConnections) void peer.close({ refuseNew: this.refusesNew });
  }
}
