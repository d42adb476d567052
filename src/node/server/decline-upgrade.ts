// Java's client and `curl --http2` offer `Upgrade: h2c` with an ordinary POST, which a server may ignore (RFC 9110, 7.8).
// But once a web server has an `upgrade` listener, Node gives every such request to that, and none to its routes.
import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { ignore } from '../../util/promises.js';

/** Node has stopped parsing after the headers, so the server reads the request again, without its offer. */
function parseAgain(
  server: Server,
  { method, url, httpVersion, rawHeaders, socket }: IncomingMessage,
  rest: Buffer,
): void {
  const lines = [`${method} ${url} HTTP/${httpVersion}`, 'Connection: close'];
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const name = rawHeaders[at] as string;
    if (!/^(connection|upgrade)$/i.test(name)) lines.push(`${name}: ${rawHeaders[at + 1]}`);
  }
  socket.unshift(Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'), rest]));
  server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket);
}

/** Node 26 goes on to read the body into the request, which then lacks only a response. */
function respondTo(server: Server, incoming: IncomingMessage): void {
  const { socket } = incoming;
  const response = new (process.getBuiltinModule('node:http').ServerResponse)(incoming);
  response.shouldKeepAlive = false;
  response.on('finish', () => socket.destroySoon()).assignSocket(socket);
  // Express's parsers would skip the body of a request that is marked as an upgrade.
  server.emit('request', Object.assign(incoming, { upgrade: false }), response);
}

/** Gives a request that offers an upgrade back to its web server, as a plain one. The connection ends after it. */
export function declineUpgrade(server: Server, incoming: IncomingMessage, stream: Duplex, rest: Buffer): void {
  stream.on('error', ignore);
  const hasParsedBody = stream !== incoming.socket || incoming.readableLength > 0;
  if (hasParsedBody) respondTo(server, incoming);
  else parseAgain(server, incoming, rest);
}
