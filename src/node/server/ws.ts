import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { Limits } from '../../protocol/limits.js';
import { BROKE_OFF, fromWebSocket } from '../../wire/channels/websocket.js';
import { loadWs } from '../packages.js';
import { readRefusal } from './failures.js';
import type { PendingConnection, SocketSettings } from './sockets.js';

/** The options of `connect` that go into the opening request. */
interface OpeningOptions {
  readonly tls?: object | undefined;
  readonly headers?: Record<string, string> | undefined;
  readonly protocols?: string | readonly string[] | undefined;
}

/** About the memory that `ws` takes for one piece of a message, besides its bytes. */
export const PIECE_BYTES = 256;
const FEWEST_PIECES = 16 * 1024;

/**
 * `ws` refuses a message by its announced size, and keeps each fragment and each read apart until the message is whole.
 * It gets as many such pieces as take `messageBytes` of memory. It counts in 32 bits, and takes 0 for no limit.
 */
export function limitsForWs({
  messageBytes,
}: Limits): Record<'maxPayload' | 'maxFragments' | 'maxBufferedChunks', number> {
  if (messageBytes >= 2 ** 31) return { maxPayload: 0, maxFragments: 0, maxBufferedChunks: 0 };
  const pieces = Math.max(Math.ceil(messageBytes / PIECE_BYTES), FEWEST_PIECES);
  return { maxPayload: Math.max(messageBytes, 1), maxFragments: pieces, maxBufferedChunks: pieces };
}

/** `ws` keeps the error of its TCP socket to itself, so a dead host would look like one that has hung up. */
export function revealFailure(socket: WebSocket, tcp: Duplex): void {
  socket.prependListener('close', (code: number) => {
    if (code === BROKE_OFF && tcp.errored) socket.emit('error', tcp.errored);
  });
}

/** Loads the client's side of the handshake, and resolves with the function that starts it. */
export async function loadWebSocketDial(
  url: URL,
  { tls, headers, protocols = [] }: OpeningOptions,
  limits: Limits,
  { tune, handshakeTimeout }: SocketSettings,
): Promise<() => PendingConnection> {
  const ws = await loadWs();
  return () => {
    const options = { ...tls, headers, ...limitsForWs(limits), perMessageDeflate: false };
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
  };
}
