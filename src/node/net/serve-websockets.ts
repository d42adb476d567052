import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { ignore } from '../../base.js';
import type { Clients } from './clients.js';
import { describeClient } from './guards.js';
import { checkPath, responseTo, TEXT_HEADERS, type TextResponse } from './http-refusals.js';
import { loadUpgrade } from './ws.js';

type UpgradeListener = (request: IncomingMessage, socket: Duplex, head: Buffer) => void;

function turnAway(socket: Duplex, [status, text]: TextResponse): void {
  const { STATUS_CODES } = process.getBuiltinModule('node:http');
  const headers = { ...TEXT_HEADERS, connection: 'close', 'content-length': Buffer.byteLength(text) };
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join('')}\r\n${text}`, () => socket.destroy());
}

/** Answers a plain request to a server that speaks only WebSocket. */
export function askForUpgrade(_request: IncomingMessage, response: ServerResponse): void {
  response.writeHead(426, { ...TEXT_HEADERS, upgrade: 'websocket', connection: 'close' });
  response.end('This is a WebSocket server.');
}

/** Serves the clients of `ws://` and `wss://`. One is refused before the upgrade, so that it learns why. */
export async function serveWebSockets(clients: Clients, path: string | undefined): Promise<UpgradeListener> {
  const upgrade = await loadUpgrade(clients.settings.limits);
  return async (request, socket, head) => {
    socket.on('error', ignore);
    const outcome = checkPath(path, request) ?? (await clients.guards.admit(describeClient(socket, request.headers)));
    if (!('release' in outcome)) {
      turnAway(socket, 'reason' in outcome ? responseTo(outcome) : outcome);
    } else if (socket.destroyed) {
      outcome.release();
    } else {
      // The handshake may still fail, and then there is no peer whose end would release the client.
      socket.once('close', outcome.release);
      upgrade(request, socket, head, (channel) => clients.serve(clients.createPeer(channel), outcome));
    }
  };
}
