import { createServer, type Server as NetServer, type Socket } from 'node:net';
import { ConnectionClosedError } from '../../protocol/errors.js';
import { warnOfMisspelt } from '../../util/options.js';
import { ignore } from '../../util/promises.js';
import { inLaterTurn } from '../../util/turns.js';
import { messageOf, type Untyped } from '../../util/values.js';
import { loadStreamParser } from '../../wire/json/json-incremental.js';
import { type Address, checkTlsIsUsed, parseAddress, writeAddress } from './address.js';
import { baseServer } from './base-server.js';
import { Clients, serverOptionNames, withNetworkDefaults } from './clients.js';
import { cannotListen } from './failures.js';
import { describeClient } from './guards.js';
import { Listener } from './listener.js';
import { notFound, servesPath } from './request-target.js';
import { HttpService, withoutHttpCodecs } from './serve-http.js';
import { askForUpgrade, refuseUpgrade, WebSocketService } from './serve-websockets.js';
import type { ListenOptions, Server } from './server.js';
import { asNodeTimeout } from './sockets.js';

/** Node's own limit on the time that a request may take to arrive, in ms. */
const REQUEST_MS = 300_000;
const HTTP_REQUEST = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) \//;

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
function createNodeServer(
  { protocol, isSecure }: Address,
  options: ListenOptions,
  handshakeTimeout: number,
): NetServer {
  const timeout = asNodeTimeout(handshakeTimeout);
  const tls = { handshakeTimeout: timeout, ...options.tls };
  const http = {
    headersTimeout: timeout,
    requestTimeout: Math.max(timeout, REQUEST_MS),
    connectionsCheckingInterval: Math.min(timeout, 5000),
  };
  if (protocol === 'stream') return isSecure ? process.getBuiltinModule('node:tls').createServer(tls) : createServer();
  const server = isSecure
    ? process.getBuiltinModule('node:https').createServer({ ...http, ...tls })
    : process.getBuiltinModule('node:http').createServer(http);
  // Node would call this on closing, and it takes a connection for idle whose response is still being written.
  server.closeIdleConnections = ignore;
  return server.on('timeout', closeIfStillIdle);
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

function refuseHandshake(clients: Clients, cause: Error, socket: Socket): void {
  clients.guards.refuse(describeClient(socket), 'tls', `The TLS handshake failed: ${messageOf(cause).trim()}`, cause);
  // Node leaves a socket open whose handshake timed out.
  socket.destroy();
}

/** Puts a server together that speaks the protocol of an address, and binds it. */
async function start(address: Address, options: ListenOptions): Promise<Server<Untyped, Untyped>> {
  const { protocol, isSecure, url } = address;
  const forPeers = url ? withNetworkDefaults(options) : options;
  const clients = new Clients(
    protocol === 'http' ? withoutHttpCodecs(forPeers) : forPeers,
    protocol === 'stream',
    url?.hostname,
  );
  // Once a crowd has used up the file descriptors, an import would fail, and go on failing.
  const { framing, incrementalAbove } = clients.settings;
  if (framing.parsesIncrementally || incrementalAbove !== Infinity) await loadStreamParser();
  const { handshakeTimeout, tune } = clients.socketSettings;
  const server = createNodeServer(address, options, handshakeTimeout);
  server.on('connection', tune).on('tlsClientError', (cause, socket) => refuseHandshake(clients, cause, socket));
  const path = url?.pathname === '/' ? undefined : url?.pathname;
  const requests = protocol === 'http' ? new HttpService(clients, options, path) : undefined;
  if (requests) server.on('request', (incoming, outgoing) => requests.serve(incoming, outgoing));
  else if (protocol === 'ws') await serveWebSockets(server, clients, path);
  else server.on(isSecure ? 'secureConnection' : 'connection', (socket) => serveStream(clients, socket));
  const listener = new Listener(server);
  await listener.bind(address);

  async function stop(drain: number, refuseNew: boolean): Promise<void> {
    const end = performance.now() + drain;
    const left = (): number => Math.max(end - performance.now(), 0);
    // With `refuseNew`, every caller must learn whether its call ran, and a connection that is reset tells it nothing.
    const tellsEveryone = refuseNew && drain > 0;
    if (tellsEveryone) {
      clients.refuseNew();
      await listener.unbindGently(end);
    }
    listener.unbind();
    await Promise.all([clients.close({ drain: left(), refuseNew }), requests?.close(left())]);
    await listener.closeConnections(tellsEveryone ? left() : 0);
  }
  return { ...baseServer(clients, stop), address: url ? writeAddress(url, url.pathname) : address.shown };
}

/** Serves `tcp://`, `tls://`, `unix:`, `ws://`, `wss://`, `http://` or `https://`. Port 0 takes a free port. */
export async function listen<Remote = Untyped, Local = Untyped>(
  target: string | URL,
  options: ListenOptions = {},
): Promise<Server<Remote, Local>> {
  warnOfMisspelt('listen', options, [...serverOptionNames(), 'tls']);
  const address = parseAddress(target);
  checkTls(address, options);
  if (address.url?.password && !options.authorize) {
    throw new TypeError(
      `A password in the address would not guard ${address.shown}. Check it in the authorize option.`,
    );
  }
  try {
    return await start(address, options);
  } catch (cause) {
    throw cause instanceof TypeError ? cause : cannotListen(address, cause);
  }
}
