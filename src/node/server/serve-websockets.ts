import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { WebSocket, WebSocketServer } from 'ws';
import { type HttpResponse, textResponse } from '../../http/endpoint.js';
import { printProblem } from '../../protocol/warning.js';
import { piecesHeldBy } from '../../util/node-internals.js';
import { ignorable, ignore } from '../../util/promises.js';
import { messageOf } from '../../util/values.js';
import { fromWebSocket } from '../../wire/channels/websocket.js';
import { loadWs } from '../packages.js';
import type { Clients } from './clients.js';
import { describeClient, responseTo } from './guards.js';
import { limitsForWs, PIECE_BYTES, revealFailure } from './sockets.js';

const MOST_UNANSWERED = 10;

/** Answers a request for an upgrade with an ordinary response, and ends its connection. */
export function refuseUpgrade(socket: Duplex, { status, headers, body }: HttpResponse): void {
  const { STATUS_CODES } = process.getBuiltinModule('node:http');
  const lines = Object.entries({ ...headers, connection: 'close' }).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.on('error', ignore);
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join('')}\r\n${body}`, () => socket.destroy());
}

/** Answers a plain request to a server that speaks only WebSocket. */
export function askForUpgrade(_request: IncomingMessage, response: ServerResponse): void {
  const upgrade = { upgrade: 'websocket', connection: 'upgrade, close' };
  const { status, headers, body } = textResponse(426, 'This is a WebSocket server.', upgrade);
  response.writeHead(status, headers).end(body);
}

/**
 * Pings a WebSocket, since proxies cut one that carries nothing. TCP never probes a connection that carries pings, so
 * they take over its job too: when as many have gone unanswered, with no other traffic, the other host has gone.
 */
function keepAlive(webSocket: WebSocket, tcp: Socket, every: number): void {
  const traffic = (): number => tcp.bytesRead + tcp.bytesWritten;
  let afterLastPing = 0;
  let unanswered = 0;
  const timer = setInterval(() => {
    const isSilent = traffic() === afterLastPing && !webSocket.isPaused && webSocket.bufferedAmount === 0;
    unanswered = isSilent ? unanswered + 1 : 0;
    if (unanswered === MOST_UNANSWERED) tcp.destroy(new Error(`${unanswered} pings got no answer (ETIMEDOUT).`));
    if (webSocket.bufferedAmount > 0) return;
    webSocket.ping();
    afterLastPing = traffic();
  }, every).unref();
  webSocket.once('close', () => clearInterval(timer));
}

/** Serves WebSockets. A client is refused before the upgrade, so that it learns why. */
export class WebSocketService {
  /** Resolves once the `ws` package is loaded. */
  readonly ready: Promise<WebSocketServer>;
  readonly #clients: Clients;

  constructor(clients: Clients) {
    const options = { noServer: true, clientTracking: false, ...limitsForWs(clients.settings.limits) };
    this.ready = ignorable(loadWs().then((ws) => new ws.WebSocketServer(options)));
    this.#clients = clients;
  }

  serve(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    socket.on('error', ignore);
    this.#serve(request, socket, head).catch((error) => {
      printProblem(`A WebSocket could not be served: ${messageOf(error)}`, error);
      refuseUpgrade(socket, textResponse(500, 'Internal error'));
    });
  }

  async #serve(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const clients = this.#clients;
    const server = await this.ready;
    const outcome = await clients.guards.admit(describeClient(socket, request));
    if ('reason' in outcome) return refuseUpgrade(socket, responseTo(outcome));
    if (socket.destroyed) return outcome.release();
    // The handshake may still fail, and then there is no peer whose end would release the client.
    socket.once('close', outcome.release);
    server.handleUpgrade(request, socket, head, (webSocket) => {
      revealFailure(webSocket, socket);
      const every = clients.socketSettings.keepAlive;
      if (every !== Infinity) keepAlive(webSocket, socket as Socket, every);
      const overhead = (): number => piecesHeldBy(webSocket) * PIECE_BYTES;
      clients.serve(clients.createPeer(fromWebSocket(webSocket), socket, overhead), outcome);
    });
  }
}
