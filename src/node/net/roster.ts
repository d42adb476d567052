import { ConnectionClosedError, type Emitter } from '../../base.js';
import { Peer, type PeerOptions, type Transport } from '../../core.js';
import { describeClient, type Gate, type Seat } from './gate.js';

/** The peers of one server, from their arrival to their end. */
export class Roster {
  /** Those that were let in, and are open. */
  readonly peers = new Set<Peer>();
  /** Also those that wait for `authorize`, and those that are ending. */
  readonly #all = new Set<Peer>();
  readonly #gate: Gate;
  readonly #events: Emitter;
  readonly #options: PeerOptions;
  readonly #listensAtOnce: boolean;

  constructor(gate: Gate, events: Emitter, options: PeerOptions) {
    this.#gate = gate;
    this.#events = events;
    this.#options = { ...options, listen: false };
    this.#listensAtOnce = options.listen !== false;
  }

  /** Makes a peer that reads nothing yet, but already answers for its transport's errors and its end. */
  create(transport: Transport): Peer {
    const peer = new Peer(transport, this.#options);
    this.#all.add(peer);
    void peer.closed.then(() => this.#all.delete(peer));
    return peer;
  }

  /** Takes a new peer through the gate. Rejects, and closes it, if it is refused. */
  async admit(peer: Peer, transport: Transport): Promise<Peer> {
    const outcome = await this.#gate.enter(describeClient(transport));
    if ('reason' in outcome) {
      peer.dispose();
      throw new ConnectionClosedError('closed', outcome.message, { cause: outcome.cause });
    }
    this.seat(peer, outcome);
    return peer;
  }

  /** Starts serving a peer that has passed the gate, unless it has gone meanwhile. */
  seat(peer: Peer, { session, leave }: Seat): void {
    if (peer.connection.error || this.#gate.isClosed) {
      leave();
      peer.dispose();
      return;
    }
    peer.connection.setSession(session);
    this.peers.add(peer);
    peer.on('failed', () => {
      leave();
      this.peers.delete(peer);
      this.#events.emit('peer-closed', peer);
    });
    if (this.#listensAtOnce) peer.listen();
    this.#events.emit('peer-accepted', peer);
  }

  async close(drain: number): Promise<void> {
    await Promise.all([...this.#all].map((peer) => peer.close({ drain })));
  }
}
