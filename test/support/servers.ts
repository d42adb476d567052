import { once } from 'node:events';
import { createServer as createHttpServer, type Server as HttpServer } from 'node:http';
import { type AddressInfo, createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { Router } from 'jsonrpc-duplex';
import { type ConnectOptions, connect, createServer, type ListenOptions, listen } from 'jsonrpc-duplex/node';
import { onTestFinished } from 'vitest';
import { closing } from './peers.js';
import { scratchFolder } from './system.js';

/** A loopback port that was free a moment ago. */
export async function freePort() {
  const server = createTcpServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** An address to listen on: a free port of loopback, or a new socket file. */
export const anyAddress = (scheme: string) =>
  scheme === 'unix' ? `unix:${join(scratchFolder(), 'rpc.sock')}` : `${scheme}://127.0.0.1:0`;

/** Resolves with the next occurrence of an event of a server or a supervisor. */
export const nextEvent = (source: { once(event: any, listener: (value: any) => void): unknown }, event: string) =>
  new Promise<any>((resolve) => source.once(event, resolve));

/** Puts a web server on a free port of loopback until the test is over, and resolves with its host and port. */
export async function hosting(web: HttpServer) {
  onTestFinished(() => web.close().closeAllConnections());
  if (!web.listening) await once(web.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${(web.address() as AddressInfo).port}`;
}

/** A router with the methods `echo` and `session`. */
export function echoRouter() {
  const router = new Router();
  router.handle('echo', (params) => params);
  router.handle('session', (_, { session }) => session);
  return router;
}

async function embed(scheme: string, options: ListenOptions) {
  const server = createServer(options);
  const host = await hosting(createHttpServer(server.request).on('upgrade', server.upgrade));
  return Object.assign(server, { address: `${scheme}://${host}` });
}

/**
 * A server of `echoRouter`, and `dial` to connect to it. All is closed when the test is over. A scheme such as
 * 'embedded ws' gives one from `createServer`, and any other one from `listen`.
 */
export async function serve(scheme: string, given: ListenOptions = {}) {
  const router = echoRouter();
  const [options, embedded] = [{ router, ...given }, /^embedded (\w+)/.exec(scheme)?.[1]];
  const server = closing(await (embedded ? embed(embedded, options) : listen(anyAddress(scheme), options)));
  const dial = async (more?: ConnectOptions) => closing(await connect(server.address, more));
  return { server, router, dial, port: Number(server.address.split(':').at(-1)) };
}
