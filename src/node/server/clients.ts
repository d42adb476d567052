import type { CloseOptions } from '../../peer/lifecycle.js';
import { PEER_OPTIONS, type PeerOptions, resolveSettings, type Settings } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import { ConnectionClosedError } from '../../protocol/errors.js';
import { printingEmitter, printProblem } from '../../protocol/warning.js';
import type { Emitter } from '../../util/emitter.js';
import type { Transport } from '../../wire/transport.js';
import { type Admission, describeClient, Guards, type Refusal } from './guards.js';
import type { ListenOptions } from './server.js';
import { resolveSocketSettings, SOCKET_OPTIONS, type SocketSettings } from './sockets.js';

/** The names of the options that every server takes. */
export function serverOptionNames(): string[] {
  return [...PEER_OPTIONS, ...SOCKET_OPTIONS, 'authorize', 'origins', 'maxPeers'];
}

/** Whoever can reach a network server may be a stranger, so some defaults are stricter there than between two peers. */
export function withNetworkDefaults<Options extends PeerOptions>(options: Options): Options {
  return { ...options, maskErrors: options.maskErrors ?? options.router?.maskErrors ?? true };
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
  /** Also those that wait for `authorize`, and those that are ending. */
  readonly #all = new Set<Peer>();
  readonly #peerOptions: PeerOptions;
  readonly #listensAtOnce: boolean;

  /** Checks a server's options. Pages that come from `ownHostname` count as the server's own. */
  constructor(options: ListenOptions, isFramed: boolean, ownHostname: string | undefined) {
    this.#peerOptions = { ...options, listen: false };
    this.#listensAtOnce = options.listen !== false;
    this.settings = resolveSettings(this.#peerOptions, isFramed);
    this.socketSettings = resolveSocketSettings(options);
    this.guards = new Guards(options, ownHostname, (refusal) => this.#reportRefusal(refusal));
  }

  /** Makes a peer that reads nothing yet, but already answers for its transport's errors and its end. */
  createPeer(transport: Transport): Peer {
    const peer = new Peer(transport, this.#peerOptions);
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
    this.guards.close();
    for (const peer of this.#all) void peer.connection.drain({ refuseNew: true });
  }

  /** Refuses new clients, and closes every peer. */
  async close(options: CloseOptions): Promise<void> {
    this.refusesNew ||= options.refuseNew === true;
    this.guards.close();
    await Promise.all([...this.#all].map((peer) => peer.close(options)));
  }

  #turnAway(peer: Peer): void {
    void peer.close({ refuseNew: this.refusesNew });
  }

  /** A refusal is routine, but a throw in `authorize` may be a fault in the program, and must not pass unseen. */
  #reportRefusal(refusal: Refusal): void {
    const isHeard = this.events.emit('peer-refused', refusal);
    if (!isHeard && refusal.reason === 'authorize' && refusal.cause) printProblem(refusal.message, refusal.cause);
  }
}
