import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { ignore } from '../../base.js';
import { describeClient } from './gate.js';
import type { Listener, Site } from './site.js';
import { checkPath, createWebServer, type Rebuff, rebuffOf, TEXT_HEADERS } from './web-server.js';
import { createUpgrade } from './ws.js';

function turnAway(socket: Duplex, [status, text]: Rebuff): void {
  const headers = { ...TEXT_HEADERS, connection: 'close', 'content-length': Buffer.byteLength(text) };
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join('')}\r\n${text}`, () => socket.destroy());
}

/** Serves `ws://` and `wss://`. A client is refused before the upgrade, so that it learns why. */
export function createWebSocketListener(site: Site): Listener {
  const { gate, roster, settings } = site;
  const upgrade = createUpgrade(settings.limits);
  const server = createWebServer(site, (_request, response) => {
    response.writeHead(426, { ...TEXT_HEADERS, upgrade: 'websocket', connection: 'close' });
    response.end('This is a WebSocket server.');
  });

  const serve = async (request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> => {
    socket.on('error', ignore);
    const outcome = checkPath(site, request) ?? (await gate.enter(describeClient(socket, request.headers)));
    if (!('leave' in outcome)) {
      turnAway(socket, 'reason' in outcome ? rebuffOf(outcome) : outcome);
    } else if (socket.destroyed) {
      outcome.leave();
    } else {
      // The handshake may still fail, and then there is no peer to give the seat up.
      socket.once('close', outcome.leave);
      upgrade(request, head, (channel) => roster.seat(roster.create(channel), outcome));
    }
  };
  return { server: server.on('upgrade', serve) };
}
