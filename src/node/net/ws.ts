import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { WebSocket, WebSocketServer } from 'ws';
import type { Limits } from '../../base.js';
import { BROKE_OFF, type Channel, fromWebSocket } from '../../core.js';
import type { PendingConnection, SocketSettings } from './sockets.js';

/** Completes a WebSocket handshake. If the request is no valid one, it answers that and never calls `onOpen`. */
type Upgrade = (request: IncomingMessage, head: Buffer, onOpen: (channel: Channel) => void) => void;

/** `ws` refuses a message by its announced size. It counts in 32 bits, and takes 0 for no limit. */
function maxPayload({ messageBytes }: Limits): number {
  return messageBytes < 2 ** 31 ? Math.max(messageBytes, 1) : 0;
}

/** `ws` keeps the error of its TCP socket to itself, so a dead host would look like one that has hung up. */
function revealFailure(socket: WebSocket, tcp: Socket): void {
  socket.prependListener('close', (code: number) => {
    if (code === BROKE_OFF && tcp.errored) socket.emit('error', tcp.errored);
  });
}

/** The server's side of the handshake. */
export function createUpgrade(limits: Limits): Upgrade {
  const server = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: maxPayload(limits) });
  return (request, head, onOpen) =>
    server.handleUpgrade(request, request.socket, head, (socket) => {
      revealFailure(socket, request.socket);
      onOpen(fromWebSocket(socket));
    });
}

/** The client's side of the handshake. */
export function dialWebSocket(
  url: URL,
  options: { tls?: object | undefined; headers?: Record<string, string> | undefined },
  limits: Limits,
  tune: SocketSettings['tune'],
): PendingConnection {
  const socket = new WebSocket(url, {
    ...options.tls,
    headers: options.headers,
    maxPayload: maxPayload(limits),
    perMessageDeflate: false,
  });
  socket.once('upgrade', (response) => {
    tune(response.socket);
    revealFailure(socket, response.socket);
  });
  socket.once('unexpected-response', (_request, { statusCode, statusMessage }) => {
    socket.emit('error', new Error(`the server refused the WebSocket with HTTP ${statusCode} ${statusMessage}`));
  });
  return { emitter: socket, readyEvent: 'open', transport: fromWebSocket(socket), abandon: () => socket.terminate() };
}
