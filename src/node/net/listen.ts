import type { TlsOptions } from 'node:tls';
import type { Untyped } from '../../base.js';
import type { PeerOptions } from '../../core.js';
import { type Address, checkTlsIsUsed, parseAddress } from './address.js';
import { cannotListen } from './failures.js';
import type { ClientInfo } from './gate.js';
import { RunningServer } from './running-server.js';
import type { Server } from './server.js';
import { createSite, type Listener, type Site } from './site.js';
import type { SocketOptions } from './sockets.js';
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

function checkOptions(address: Address, { tls, authorize }: ListenOptions): void {
  checkTlsIsUsed(address, tls);
  if (address.isSecure && !(tls?.cert && tls.key) && !(tls?.pfx ?? tls?.SNICallback ?? tls?.pskCallback)) {
    throw new TypeError(`To listen on ${address.shown}, pass a certificate and its key as tls: { cert, key }.`);
  }
  if (authorize !== undefined && typeof authorize !== 'function') {
    throw new TypeError('The authorize option must be a function.');
  }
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
  const site = createSite(address, options);
  try {
    const server = new RunningServer(site, await createListener(site));
    await server.bind();
    return server as Server<Untyped, Untyped>;
  } catch (cause) {
    throw cause instanceof TypeError ? cause : cannotListen(address, cause);
  }
}
