import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { Router } from 'jsonrpc-duplex';
import { type ConnectOptions, connect, type ListenOptions, listen } from 'jsonrpc-duplex/node';
import { closing } from './peers.js';
import { scratchFolder } from './system.js';

/** A loopback port that was free a moment ago. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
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

/** A server with the methods `echo` and `session`, and `dial` to connect to it. All is closed when the test is over. */
export async function serve(scheme: string, options: ListenOptions = {}) {
  const router = new Router();
  router.handle('echo', (params) => params);
  router.handle('session', (_, { session }) => session);
  const server = closing(await listen(anyAddress(scheme), { router, ...options }));
  const dial = async (more?: ConnectOptions) => closing(await connect(server.address, more));
  return { server, router, dial, port: Number(server.address.split(':').at(-1)) };
}
