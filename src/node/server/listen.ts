import { once } from 'node:events';
import { type AddressInfo, createServer, type Server as NetServer, type Socket } from 'node:net';
import type { CloseOptions } from '../../peer/lifecycle.js';
import { ConnectionClosedError } from '../../protocol/errors.js';
import { printProblem } from '../../protocol/warning.js';
import { checkAmount, warnOfMisspelt } from '../../util/options.js';
import { ignore } from '../../util/promises.js';
import { within } from '../../util/timers.js';
import { inLaterTurn } from '../../util/turns.js';
import { messageOf, type Untyped } from '../../util/values.js';
import { loadStreamParser } from '../../wire/json/json-incremental.js';
import { type Address, checkTlsIsUsed, parseAddress, showAddress, writeAddress } from './address.js';
import { BaseServer } from './base-server.js';
import { Clients, serverOptionNames, withNetworkDefaults } from './clients.js';
import { cannotListen } from './failures.js';
import { describeClient } from './guards.js';
import { notFound, servesPath } from './node-request.js';
import { HttpService } from './serve-http.js';
import { askForUpgrade, refuseUpgrade, WebSocketService } from './serve-websockets.js';
import type { ListenOptions, Server } from './server.js';
import { listenOnFile } from './socket-file.js';
import { asNodeTimeout, resolveSocketSettings } from './sockets.js';

/** With Node's 511, a crowd that arrives at once, as after a restart, would wait for TCP to try again. */
const BACKLOG = 4096;
/** Node's own limit on the time that a request may take to arrive, in ms. */
const REQUEST_MS = 300_000;
/** By this time, in ms, Node has ended an idle HTTP connection. It tells clients to count on one for 5 s. */
const IDLE_HTTP_MS = 7000;
/** The kernel's queue counts as empty once this many turns of the event loop have accepted nobody. */
const QUIET_TURNS = 3;
const SHORT_TURN_MS = 0.2;
const WAIT_FOR_SHORT_TURNS_MS = 200;
const HTTP_REQUEST = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) \//;

/** The servers that are closing and still hold their address. One that replaces them in this process waits for that. */
const unbinding = new Set<Promise<void>>();

/** A server that has a port or a socket file of its own. */
class ListeningServer extends BaseServer implements Server {
  address = '';
  readonly #server: NetServer;
  readonly #clients: Clients;
  /** Every connection, also one that is still in a handshake. */
  readonly #sockets = new Set<Socket>();
  /** Resolves once it has stopped listening and every connection has closed. */
  readonly #closed: Promise<unknown>;
  #accepted = 0;

  constructor(clients: Clients, requests: HttpService | undefined, server: NetServer) {
    super(clients, requests);
    this.#server = server;
    this.#clients = clients;
    this.#closed = new Promise((resolve) => server.once('close', resolve));
    server.on('connection', (socket) => {
      this.#accepted++;
      this.#sockets.add(socket);
      socket.on('close', () => this.#sockets.delete(socket));
    });
    server.on('tlsClientError', (cause: Error, socket: Socket) => {
      const message = `The TLS handshake failed: ${messageOf(cause).trim()}`;
      clients.guards.refuse(describeClient(socket), 'tls', message, cause);
      // Node leaves a socket open whose handshake timed out.
      socket.destroy();
    });
  }

  async bind(address: Address): Promise<void> {
    const server = this.#server;
    await Promise.all(unbinding);
    if (address.url === undefined) {
      await listenOnFile(server, address.endpoint.path);
    } else {
      await once(server.listen({ ...address.endpoint, backlog: BACKLOG }), 'listening');
      address.url.port = String((server.address() as AddressInfo).port);
    }
    this.address = address.url ? writeAddress(address.url, address.url.pathname) : address.shown;
    server.on('error', (error) =>
      printProblem(
        `${address.url ? showAddress(address.url) : address.shown} could not accept a client: ${error.message}`,
      ),
    );
  }

  override async close(options: CloseOptions = {}): Promise<void> {
    const drain = checkAmount('drain', options.drain ?? 0);
    const end = performance.now() + drain;
    const left = (): number => Math.max(end - performance.now(), 0);
    // With `refuseNew`, every caller must learn whether its call ran, and a connection that is reset tells it nothing.
    // So those that the kernel has queued are accepted before the port closes.
    const tellsEveryone = options.refuseNew === true && drain > 0;
    if (tellsEveryone) {
      this.#clients.refuseNew();
      const unbound = this.#acceptQueued(end).then(() => this.#unbind());
      unbinding.add(unbound);
      await unbound;
      unbinding.delete(unbound);
    }
    this.#unbind();
    await super.close({ ...options, drain: left() });
    // What remains is in a handshake, or is an idle HTTP connection that its client may be about to use.
    if (tellsEveryone) await within(Math.min(left(), IDLE_HTTP_MS), this.#closed);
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

  #unbind(): void {
    if (this.#server.listening) this.#server.close();
  }
}

function checkTls(address: Address, { tls }: ListenOptions): void {
  checkTlsIsUsed(address, tls);
  if (address.isSecure && !(tls?.cert && tls.key) && !(tls?.pfx ?? tls?.SNICallback ?? tls?.pskCallback)) {
    throw new TypeError(`To listen on ${address.shown}, pass a certificate and its key as tls: { cert, key }.`);
  }
}

/** If this thread was blocked, a request may be waiting, and timers run before input is read. So read once more. */
function closeIfStillIdle(socket: Socket): void {
  const { bytesRead } = socket;
  inLaterTurn(() => {
    if (socket.bytesRead === bytesRead) socket.destroy();
  });
}

/** Makes Node's server for an address. Its module is loaded only now, since TLS and HTTP are slow to load. */
function createNodeServer({ protocol, isSecure }: Address, options: ListenOptions): NetServer {
  const { handshakeTimeout, tune } = resolveSocketSettings(options);
  const timeout = asNodeTimeout(handshakeTimeout);
  const tls = { handshakeTimeout: timeout, ...options.tls };
  const http = {
    headersTimeout: timeout,
    requestTimeout: Math.max(timeout, REQUEST_MS),
    connectionsCheckingInterval: Math.min(timeout, 5000),
  };
  if (protocol === 'stream') {
    const server = isSecure ? process.getBuiltinModule('node:tls').createServer(tls) : createServer();
    return server.on('connection', tune);
  }
  const server = isSecure
    ? process.getBuiltinModule('node:https').createServer({ ...http, ...tls })
    : process.getBuiltinModule('node:http').createServer(http);
  // Node would call this on closing, and it takes a connection for idle whose response is still being written.
  server.closeIdleConnections = ignore;
  server.on('timeout', closeIfStillIdle);
  return server.on('connection', tune);
}

/** Serves a client of `tcp://`, `tls://` or `unix:`. */
function serveStream(clients: Clients, socket: Socket): void {
  const peer = clients.createPeer(socket);
  // Any web page can POST to a port, and its headers and body would pass for a frame.
  socket.prependOnceListener('data', (chunk: Buffer) => {
    if (!HTTP_REQUEST.test(chunk.toString('latin1', 0, 16))) return;
    const message = 'The client speaks HTTP, as a web page would. To serve it, listen on ws:// or http://.';
    clients.guards.refuse(describeClient(socket), 'origin', message);
    peer.connection.end(new ConnectionClosedError('protocol', message));
  });
  clients.admit(peer, socket).catch(ignore);
}

async function serveWebSockets(server: NetServer, clients: Clients, path: string | undefined): Promise<void> {
  const webSockets = new WebSocketService(clients);
  await webSockets.ready;
  server.on('request', askForUpgrade).on('upgrade', (request, socket, head) => {
    if (servesPath(path, request)) webSockets.serve(request, socket, head);
    else refuseUpgrade(socket, notFound());
  });
}

/** Over HTTP no peer is made, so a codec that only works there is welcome. */
function withoutCodecs(options: ListenOptions): ListenOptions {
  return { ...options, codec: undefined, accept: undefined };
}

/** Puts a server together that speaks the protocol of an address. It is not bound yet. */
async function assemble(address: Address, options: ListenOptions): Promise<ListeningServer> {
  const { protocol, isSecure, url } = address;
  const forPeers = url ? withNetworkDefaults(options) : options;
  const clients = new Clients(
    protocol === 'http' ? withoutCodecs(forPeers) : forPeers,
    protocol === 'stream',
    url?.hostname,
  );
  // Once a crowd has used up the file descriptors, an import would fail, and go on failing.
  const { framing, incrementalAbove } = clients.settings;
  if (framing.parsesIncrementally || incrementalAbove !== Infinity) await loadStreamParser();
  const server = createNodeServer(address, options);
  const path = url?.pathname === '/' ? undefined : url?.pathname;
  const requests = protocol === 'http' ? new HttpService(clients, options, path) : undefined;
  if (requests) server.on('request', (incoming, outgoing) => requests.serve(incoming, outgoing));
  else if (protocol === 'ws') await serveWebSockets(server, clients, path);
  else server.on(isSecure ? 'secureConnection' : 'connection', (socket) => serveStream(clients, socket));
  return new ListeningServer(clients, requests, server);
}

/** Serves `tcp://`, `tls://`, `unix:`, `ws://`, `wss://`, `http://` or `https://`. Port 0 takes a free port. */
export async function listen<Remote = Untyped, Local = Untyped>(
  target: string | URL,
  options: ListenOptions = {},
): Promise<Server<Remote, Local>> {
  warnOfMisspelt('listen', options, [...serverOptionNames(), 'tls']);
  const address = parseAddress(target);
  checkTls(address, options);
  try {
    const server = await assemble(address, options);
    await server.bind(address);
    return server as Server<Untyped, Untyped>;
  } catch (cause) {
    throw cause instanceof TypeError ? cause : cannotListen(address, cause);
  }
}
