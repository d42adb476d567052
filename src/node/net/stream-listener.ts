import { createServer, type Socket } from 'node:net';
import { ConnectionClosedError, ignore } from '../../base.js';
import { describeClient } from './gate.js';
import type { Listener, Site } from './site.js';

const HTTP_REQUEST = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) \//;

/** Serves `tcp://`, `tls://` and `unix:`. */
export async function createStreamListener({ address, tls, gate, roster }: Site): Promise<Listener> {
  const serve = (socket: Socket): void => {
    const peer = roster.create(socket);
    // Any web page can POST to a port, and its headers and body would pass for a frame.
    socket.prependOnceListener('data', (chunk: Buffer) => {
      if (!HTTP_REQUEST.test(chunk.toString('latin1', 0, 16))) return;
      const message = 'The client speaks HTTP, as a web page would. To serve it, listen on ws:// or http://.';
      gate.refuse(describeClient(socket), 'origin', message);
      peer.connection.end(new ConnectionClosedError('protocol', message));
    });
    roster.admit(peer, socket).catch(ignore);
  };
  return { server: address.isSecure ? (await import('./tls.js')).createServer(tls, serve) : createServer(serve) };
}
