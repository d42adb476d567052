import { createConnection, isIP, type Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { PEER_OPTIONS, type PeerOptions, resolveSettings } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import type { Limits } from '../../protocol/limits.js';
import { type CancelSignal, throwIfAborted, untilAborted } from '../../util/abort.js';
import { warnOfMisspelt } from '../../util/options.js';
import { deferred } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import type { Untyped } from '../../util/values.js';
import { type Address, checkTlsIsUsed, parseAddress } from './address.js';
import { cannotConnect } from './failures.js';
import {
  type PendingConnection,
  resolveSocketSettings,
  SOCKET_OPTIONS,
  type SocketOptions,
  type SocketSettings,
} from './sockets.js';
import { loadWebSocketDial } from './ws.js';

/** Options of `connect`. */
export interface ConnectOptions extends PeerOptions, SocketOptions {
  /** For `tls://` and `wss://`: `ca`, `cert`, `key` and the rest of what `tls.connect` takes. */
  tls?: ConnectionOptions | undefined;
  /** For `ws://` and `wss://`: headers of the opening request. */
  headers?: Record<string, string> | undefined;
  /** For `ws://` and `wss://`: the subprotocols to offer, of which the server must choose one. */
  protocols?: string | readonly string[] | undefined;
  /** Gives up connecting. It has no effect on a connection that is made. */
  signal?: CancelSignal | undefined;
}

type Dial = () => PendingConnection;

/** Loads what an address needs. Dialling is a step of its own, since nothing may come between it and listening. */
async function loadDial(
  address: Address,
  options: ConnectOptions,
  limits: Limits,
  settings: SocketSettings,
): Promise<Dial> {
  if (address.protocol === 'ws') return loadWebSocketDial(address.url, options, limits, settings);
  const over = (socket: Socket, readyEvent: string): PendingConnection => {
    socket.once('connect', () => settings.tune(socket));
    return { emitter: socket, readyEvent, transport: socket, abandon: () => socket.destroy() };
  };
  if (!address.isSecure) return () => over(createConnection(address.endpoint), 'connect');
  const tls = process.getBuiltinModule('node:tls');
  const { host, port } = address.endpoint;
  const servername = isIP(host) ? undefined : host;
  return () => over(tls.connect({ servername, ...options.tls, host, port }), 'secureConnect');
}

function checkOptions(address: Address, { tls, headers, protocols }: ConnectOptions): void {
  checkTlsIsUsed(address, tls);
  if (address.protocol === 'http') {
    throw new TypeError(
      `${address.shown} holds no connection. Call it with HttpClient, or connect to ws:// or wss://.`,
    );
  }
  if (address.protocol === 'ws') return;
  for (const [name, value] of Object.entries({ headers, protocols })) {
    if (Object.keys(value ?? {}).length === 0) continue;
    throw new TypeError(`The ${name} option was given, but ${address.shown} has none. Use ws:// or wss://.`);
  }
}

/** Connects to `tcp://`, `tls://`, `unix:`, `ws://` or `wss://`. A failure is a `ConnectionClosedError`. */
export async function connect<Remote = Untyped, Local = Untyped>(
  target: string | URL,
  options: ConnectOptions = {},
): Promise<Peer<Remote, Local>> {
  warnOfMisspelt('connect', options, [...PEER_OPTIONS, ...SOCKET_OPTIONS, 'tls', 'headers', 'protocols', 'signal']);
  const address = parseAddress(target);
  checkOptions(address, options);
  const { limits } = resolveSettings(options, address.protocol === 'stream');
  const settings = resolveSocketSettings(options);
  const dial = await loadDial(address, options, limits, settings).catch((cause) => {
    throw cannotConnect(address, cause);
  });
  throwIfAborted(options.signal);

  const { emitter, readyEvent, transport, abandon } = dial();
  const connected = deferred<Peer<Remote, Local>>();
  const fail = (cause: unknown): void => connected.reject(cannotConnect(address, cause));
  const stopTimer = startTimer(settings.handshakeTimeout, () =>
    fail(`no answer within ${settings.handshakeTimeout} ms. If it needs longer, raise handshakeTimeout`),
  );
  emitter.on('error', fail).once(readyEvent, () => {
    // The peer is made at once, since a WebSocket's first message may follow before a promise has settled.
    connected.resolve(new Peer<Remote, Local>(transport, options));
    emitter.off('error', fail);
  });
  try {
    return await untilAborted(connected.promise, options.signal);
  } catch (error) {
    abandon();
    throw error;
  } finally {
    stopTimer();
  }
}
