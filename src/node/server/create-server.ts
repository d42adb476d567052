import type { Server as HttpServer, IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { warnOfMisspelt } from '../../util/options.js';
import { ignore } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import { baseServer } from './base-server.js';
import { Clients, serverOptionNames, withNetworkDefaults } from './clients.js';
import { notFound, servesPath } from './request-target.js';
import { HttpService, withoutHttpCodecs } from './serve-http.js';
import { refuseUpgrade, WebSocketService } from './serve-websockets.js';
import type { ListenOptions, Server } from './server.js';

/** Options of `createServer`: those of `listen` but `tls`, and a path. */
export interface CreateServerOptions extends Omit<ListenOptions, 'tls'> {
  /** The one path that is served, such as `/rpc`. Default: all. */
  path?: string | undefined;
}

type RawRequest = IncomingMessage | Http2ServerRequest;
type RawResponse = ServerResponse | Http2ServerResponse;

/** The request of `node:http`, `node:http2` or Express, or Fastify's, which wraps it. */
type FrameworkRequest = (RawRequest | { readonly raw: RawRequest }) & { readonly body?: unknown };

/** As much of Fastify's reply as is used. */
interface FastifyReply {
  readonly raw: RawResponse;
  getHeaders(): Record<string, number | string | string[] | undefined>;
  hijack(): unknown;
}

/** What `createServer` returns: a server with no address, to which your own web server hands its clients. */
export interface EmbeddedServer<Remote = Untyped, Local = Untyped> extends Omit<Server<Remote, Local>, 'address'> {
  /** Answers an HTTP request of `node:http`, Express or Fastify, whether or not its body has been parsed. */
  readonly request: (request: FrameworkRequest, response: RawResponse | FastifyReply) => void;
  /** A listener for an HTTP server's `upgrade` event. It serves WebSockets, and leaves other paths alone. */
  readonly upgrade: (request: IncomingMessage, socket: Duplex, head: Buffer) => void;
}

function checkOptions({ path, tls }: CreateServerOptions & ListenOptions): void {
  if (tls !== undefined) throw new TypeError('createServer takes no tls option. Give it to your own web server.');
  if (path === undefined || (typeof path === 'string' && /^\/[^?#]*$/.test(path))) return;
  throw new TypeError("The path option must start with / and have no query, as in '/rpc'.");
}

/** Takes a response over from Fastify, with the headers that its hooks have set. */
function takeOver(reply: FastifyReply): RawResponse {
  reply.hijack();
  for (const [name, value] of Object.entries(reply.getHeaders())) {
    if (value !== undefined) reply.raw.setHeader(name, value);
  }
  return reply.raw;
}

/** Node has stopped parsing after the headers, so the server reads the request again, without its offer. */
function parseAgain(server: HttpServer, incoming: IncomingMessage, rest: Buffer): void {
  const { method, url, httpVersion, rawHeaders, socket } = incoming;
  const lines = [`${method} ${url} HTTP/${httpVersion}`, 'Connection: close'];
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const name = rawHeaders[at] as string;
    if (!/^(connection|upgrade)$/i.test(name)) lines.push(`${name}: ${rawHeaders[at + 1]}`);
  }
  socket.unshift(Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'), rest]));
  server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket);
}

/** Node 26 goes on to read the body into the request, which then lacks only a response. */
function respondTo(server: HttpServer, incoming: IncomingMessage): void {
  const { socket } = incoming;
  const response = new (process.getBuiltinModule('node:http').ServerResponse)(incoming);
  response.shouldKeepAlive = false;
  response.on('finish', () => socket.destroySoon()).assignSocket(socket);
  // Express's parsers would skip the body of a request that is marked as an upgrade.
  server.emit('request', Object.assign(incoming, { upgrade: false }), response);
}

/**
 * Java's client and `curl --http2` offer `Upgrade: h2c` with an ordinary POST, which a server may ignore (RFC 9110, 7.8).
 * But once a web server has an `upgrade` listener, Node gives every such request to that, and none to its routes.
 * So this gives the request back to the web server as a plain one. The connection ends after it.
 */
function declineUpgrade(server: HttpServer, incoming: IncomingMessage, stream: Duplex, rest: Buffer): void {
  stream.on('error', ignore);
  const hasParsedBody = stream !== incoming.socket || incoming.readableLength > 0;
  if (hasParsedBody) respondTo(server, incoming);
  else parseAgain(server, incoming, rest);
}

/** Makes a server with no address and with all the guards of `listen`, for a web server that you already have. */
export function createServer<Remote = Untyped, Local = Untyped>(
  options: CreateServerOptions = {},
): EmbeddedServer<Remote, Local> {
  warnOfMisspelt('createServer', options, [...serverOptionNames(), 'path']);
  checkOptions(options);
  const { path } = options;
  const clients = new Clients(withoutHttpCodecs(withNetworkDefaults(options)), false, undefined);
  const requests = new HttpService(clients, options, path);
  const webSockets = new WebSocketService(clients);

  const request: EmbeddedServer['request'] = (wrapped, response) => {
    const incoming = 'raw' in wrapped && 'hijack' in response ? wrapped.raw : wrapped;
    const outgoing = 'hijack' in response ? takeOver(response) : response;
    // The classes of HTTP/2 have all the members that are used.
    requests.serve(incoming as IncomingMessage, outgoing as ServerResponse, wrapped);
  };
  const upgrade: EmbeddedServer['upgrade'] = (incoming, socket, head) => {
    const { server } = incoming.socket as Socket & { server?: HttpServer };
    const isOurs = servesPath(path, incoming);
    const isOnlyListener = server?.listenerCount('upgrade') === 1 && server.listeners('upgrade')[0] === upgrade;
    if (!isOurs && !isOnlyListener) {
      // Node has stopped listening for the errors of this socket, and another listener may not take it.
      socket.on('error', ignore);
    } else if (server && incoming.headers.upgrade?.toLowerCase() !== 'websocket') {
      declineUpgrade(server, incoming, socket, head);
    } else if (isOurs) {
      if ('setKeepAlive' in socket) clients.socketSettings.tune(socket as Socket);
      webSockets.serve(incoming, socket, head);
    } else {
      refuseUpgrade(socket, notFound());
    }
  };
  const stop = (drain: number, refuseNew: boolean): Promise<unknown> =>
    Promise.all([clients.close({ drain, refuseNew }), requests.close(drain)]);
  return { ...baseServer(clients, stop), request, upgrade };
}
