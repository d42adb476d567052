import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import { printProblem } from '../../protocol/warning.js';
import { within } from '../../util/timers.js';
import { inLaterTurn } from '../../util/turns.js';
import { type Address, showAddress } from './address.js';
import { listenOnFile } from './socket-file.js';

/** With Node's 511, a crowd that arrives at once, as after a restart, would wait for TCP to try again. */
const BACKLOG = 4096;
/** By this time, in ms, Node has ended an idle HTTP connection. It tells clients to count on one for 5 s. */
const IDLE_HTTP_MS = 7000;
/** The kernel's queue counts as empty once this many turns of the event loop have accepted nobody. */
const QUIET_TURNS = 3;
const SHORT_TURN_MS = 0.2;
const WAIT_FOR_SHORT_TURNS_MS = 200;

/** The servers that are closing and still hold their address. One that replaces them in this process waits for that. */
const unbinding = new Set<Promise<void>>();

/** The port or the socket file of a server, with the connections that it has accepted. */
export class Listener {
  readonly #server: Server;
  /** Every connection, also one that is still in a handshake. */
  readonly #sockets = new Set<Socket>();
  /** Resolves once it has stopped listening and every connection has closed. */
  readonly #closed: Promise<unknown>;
  #accepted = 0;

  constructor(server: Server) {
    this.#server = server;
    this.#closed = new Promise((resolve) => server.once('close', resolve));
    server.on('connection', (socket) => {
      this.#accepted++;
      this.#sockets.add(socket);
      socket.on('close', () => this.#sockets.delete(socket));
    });
  }

  /** Starts listening, and writes the real port into the address's URL. */
  async bind({ url, endpoint, shown }: Address): Promise<void> {
    const server = this.#server;
    await Promise.all(unbinding);
    if (url === undefined) {
      await listenOnFile(server, endpoint.path);
    } else {
      await once(server.listen({ ...endpoint, backlog: BACKLOG }), 'listening');
      url.port = String((server.address() as AddressInfo).port);
    }
    server.on('error', ({ message }) =>
      printProblem(`${url ? showAddress(url) : shown} could not accept a client: ${message}`),
    );
  }

  unbind(): void {
    if (this.#server.listening) this.#server.close();
  }

  /** Accepts the connections that the kernel has queued, until the time `end` at most, and then stops listening. */
  async unbindGently(end: number): Promise<void> {
    const unbound = this.#acceptQueued(end).then(() => this.unbind());
    unbinding.add(unbound);
    await unbound;
    unbinding.delete(unbound);
  }

  /** Gives up to `ms` to what remains: a handshake, or an idle HTTP connection that its client may be about to use. */
  async closeConnections(ms: number): Promise<void> {
    if (ms > 0) await within(Math.min(ms, IDLE_HTTP_MS), this.#closed);
    for (const socket of this.#sockets) socket.destroy();
    await this.#closed;
  }

  /**
   * Closing resets the connections that the kernel has queued, and Node accepts only one of them in each turn. A client
   * may also arrive between the last look at the queue and the closing, so that is done after short turns if possible.
   */
  async #acceptQueued(end: number): Promise<void> {
    const start = performance.now();
    const mostAccepted = this.#accepted + BACKLOG;
    let quiet = 0;
    for (let now = start; quiet < QUIET_TURNS && now < end && this.#accepted < mostAccepted; ) {
      const [accepted, turnStart] = [this.#accepted, now];
      await new Promise<void>(inLaterTurn);
      now = performance.now();
      const isShortEnough = now - turnStart < SHORT_TURN_MS || now - start > WAIT_FOR_SHORT_TURNS_MS;
      quiet = this.#accepted === accepted && isShortEnough ? quiet + 1 : 0;
    }
  }
}
