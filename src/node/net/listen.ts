import type { TlsOptions } from 'node:tls';
import { type PeerOptions, resolveSettings } from '../../peer/options.js';
import { Emitter } from '../../protocol/emitter.js';
import { messageOf } from '../../protocol/errors.js';
import { checkAmount } from '../../protocol/limits.js';
import type { Untyped } from '../../protocol/messages.js';
import { printProblem } from '../../protocol/warning.js';
import { type Address, checkTlsIsUsed, parseAddress } from './address.js';
import { cannotListen } from './failures.js';
import { type ClientInfo, Gate, type Refusal } from './gate.js';
import { Origins } from './origins.js';
import { Roster } from './roster.js';
import { RunningServer } from './running-server.js';
import type { Server } from './server.js';
import type { Listener, Site } from './site.js';
import { resolveSocketSettings, type SocketOptions } from './sockets.js';
import { createStreamListener } from './stream-listener.js';

/** Options of `listen`. Those of a `Peer` go to each client's peer. */
export interface ListenOptions extends PeerOptions, SocketOptions {
  /** For `tls://`, `wss://` and `https://`: `cert`, `key` and the rest of what `tls.createServer` takes. */
  tls?: TlsOptions | undefined;
  /** Asked before any message is read. A falsy result or a throw refuses; anything else is `context.session`. */
  authorize?: ((client: ClientInfo) => unknown) | undefined;
  /** The origins of the web pages that may connect, or `['*']` for all. Default none. */
  origins?: readonly string[] | undefined;
  /** The most clients at a time; over HTTP, the most requests. Default 10000. */
  maxPeers?: number | undefined;
}

const MAX_PEERS = 10_000;

function checkOptions(address: Address, { tls, authorize }: ListenOptions): void {
  checkTlsIsUsed(address, tls);
  if (address.isSecure && !(tls?.cert && tls.key) && !(tls?.pfx ?? tls?.SNICallback ?? tls?.pskCallback)) {
    throw new TypeError(`To listen on ${address.shown}, pass a certificate and its key as tls: { cert, key }.`);
  }
  if (authorize !== undefined && typeof authorize !== 'function') {
    throw new TypeError('The authorize option must be a function.');
  }
}

function createSite(address: Address, options: ListenOptions, events: Emitter, handshakeTimeout: number): Site {
  // Over HTTP no peer is made, so a codec that only works there is welcome.
  const peerOptions = address.protocol === 'http' ? { ...options, codec: undefined, accept: undefined } : options;
  const settings = resolveSettings(peerOptions, address.protocol === 'stream');
  const rules = {
    origins: new Origins(options.origins ?? [], address.url?.hostname),
    maxPeers: checkAmount('maxPeers', options.maxPeers ?? MAX_PEERS),
    authorize: options.authorize,
    handshakeTimeout,
  };
  const gate = new Gate(rules, (refusal: Refusal) => {
    const isHeard = events.emit('peer-refused', refusal);
    if (!isHeard && refusal.reason === 'authorize' && refusal.cause) printProblem(refusal.message, refusal.cause);
  });
  const nodeTimeout = Math.ceil(Math.min(Math.max(handshakeTimeout, 1), 2 ** 31 - 1));
  const tls = { handshakeTimeout: nodeTimeout, ...options.tls };
  const roster = new Roster(gate, events, peerOptions);
  return { address, options, settings, tls, handshakeTimeout: nodeTimeout, gate, roster };
}

async function createListener(site: Site): Promise<Listener> {
  const { protocol } = site.address;
  if (protocol === 'ws') return (await import('./ws-listener.js')).createWebSocketListener(site);
  if (protocol === 'http') return (await import('./http-listener.js')).createHttpListener(site);
  return createStreamListener(site);
}

/** Serves `tcp://`, `tls://`, `unix:`, `ws://`, `wss://`, `http://` or `https://`. Port 0 takes a free port. */
export async function listen<Remote = Untyped, Local = Untyped>(
  target: string | URL,
  options: ListenOptions = {},
): Promise<Server<Remote, Local>> {
  const address = parseAddress(target);
  checkOptions(address, options);
  const { handshakeTimeout, tune } = resolveSocketSettings(options);
  const events = new Emitter((error, event) =>
    printProblem(`A listener for "${event}" threw: ${messageOf(error)}`, error),
  );
  const site = createSite(address, options, events, handshakeTimeout);
  try {
    const server = new RunningServer(site, await createListener(site), events, tune);
    await server.bind();
    return server as Server<Untyped, Untyped>;
  } catch (cause) {
    throw cause instanceof TypeError ? cause : cannotListen(address, cause);
  }
}
