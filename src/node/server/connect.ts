import type { EventEmitter } from 'node:events';
import { createConnection, isIP, type Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { PEER_OPTIONS, type PeerOptions, resolveSettings } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import { beforeDeadline } from '../../protocol/deadline.js';
import type { Limits } from '../../protocol/limits.js';
import { type CancelSignal, throwIfAborted } from '../../util/abort.js';
import { warnOfMisspelt } from '../../util/options.js';
import type { Untyped } from '../../util/values.js';
import { fromWebSocket } from '../../wire/channels/websocket.js';
import type { Transport } from '../../wire/transport.js';
import { loadWs } from '../packages.js';
import { type Address, checkTlsIsUsed, parseAddress } from './address.js';
import { cannotConnect, readRefusal } from './failures.js';
import {
  limitsForWs,
  resolveSocketSettings,
  revealFailure,
  SOCKET_OPTIONS,
  type SocketOptions,
  type SocketSettings,
} from './sockets.js';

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

/** A connection that is being made. */
interface PendingConnection {
  readonly emitter: EventEmitter;
  readonly readyEvent: string;
  readonly transport: Transport;
  abandon(): void;
}

function dialSocket(address: Address, { tls }: ConnectOptions, { tune }: SocketSettings): PendingConnection {
  const over = (socket: Socket, readyEvent: string): PendingConnection => {
    socket.once('connect', () => tune(socket));
    return { emitter: socket, readyEvent, transport: socket, abandon: () => socket.destroy() };
  };
  if (!address.isSecure) return over(createConnection(address.endpoint), 'connect');
  const { host, port } = address.endpoint;
  const servername = isIP(host) ? undefined : host;
  return over(process.getBuiltinModule('node:tls').connect({ servername, ...tls, host, port }), 'secureConnect');
}

function dialWebSocket(
  ws: typeof import('ws'),
  url: URL,
  { tls, headers, protocols = [] }: ConnectOptions,
  limits: Limits,
  { tune, handshakeTimeout }: SocketSettings,
): PendingConnection {
  const options: object = { ...tls, headers, ...limitsForWs(limits), perMessageDeflate: false };
  const socket = new ws.WebSocket(url, [protocols].flat(), options);
  socket.once('upgrade', (response) => {
    // Bun has a `ws` of its own, which shows no socket.
    const tcp: Socket | undefined = response.socket;
    if (!tcp?.setKeepAlive) return;
    tune(tcp);
    revealFailure(socket, tcp);
  });
  socket.once('unexpected-response', (_request, response) => {
    const fail = (error: unknown): unknown => socket.emit('error', error);
    readRefusal(response, url, headers, handshakeTimeout / 2).then(fail, fail);
  });
  return { emitter: socket, readyEvent: 'open', transport: fromWebSocket(socket), abandon: () => socket.terminate() };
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
  const fail = (cause: unknown): never => {
    throw cannotConnect(address, cause);
  };
  const ws = address.protocol === 'ws' ? await loadWs().catch(fail) : undefined;
  throwIfAborted(options.signal);

  const { emitter, readyEvent, transport, abandon } =
    ws && address.url
      ? dialWebSocket(ws, address.url, options, limits, settings)
      : dialSocket(address, options, settings);
  const connecting = new Promise<Peer<Remote, Local>>((resolve, reject) => {
    emitter.on('error', reject).once(readyEvent, () => {
      // The peer is made at once, since a WebSocket's first message may follow before a promise has settled.
      resolve(new Peer<Remote, Local>(transport, options));
      emitter.off('error', reject);
    });
  });
  const timeout = settings.handshakeTimeout;
  const tooSlow = `no answer within ${timeout} ms. If it needs longer, raise handshakeTimeout`;
  return beforeDeadline(
    { signal: options.signal, timeout },
    () => connecting.catch(fail),
    (expiry) => (expiry.cause === 'signal' ? expiry.error('connect') : cannotConnect(address, tooSlow)),
  ).catch((error) => {
    abandon();
    throw error;
  });
}
