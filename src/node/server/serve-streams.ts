import type { Socket } from 'node:net';
import { ConnectionClosedError } from '../../protocol/errors.js';
import { ignore } from '../../util/promises.js';
import type { Clients } from './clients.js';
import { describeClient } from './guards.js';

const HTTP_REQUEST = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) \//;

/** Serves a client of `tcp://`, `tls://` or `unix:`. */
export function serveStream(clients: Clients, socket: Socket): void {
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
