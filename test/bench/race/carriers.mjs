// The same echo over each carrier, set up as each library's users would. `serve` runs in the worker or the child, and
// over a network returns its address. `dial` gets the worker, the child or that address, and returns what calls.
import { once } from 'node:events';
import { Agent } from 'node:http';
import { parentPort } from 'node:worker_threads';
import { builds } from './library.mjs';

const echo = (params) => params;
const callerOf = (client) => (params) => client.call('echo', params);
const addressOf = (scheme, server) =>
  once(server, 'listening').then(() => `${scheme}://127.0.0.1:${server.address().port}`);

/** Both ends of a carrier that is a channel: `wrap` gets the way to load an entry, and one end. */
const oursOver = (wrap, ownEnd) =>
  builds((load) => {
    const peerOn = async (end) => new (await load('index')).Peer(await wrap(load, end));
    return {
      serve: async () => (await peerOn(ownEnd)).handle('echo', echo),
      dial: async (end) => callerOf(await peerOn(end)),
    };
  });

const oursAt = (scheme, dial) =>
  builds((load) => ({
    async serve() {
      const router = new (await load('index')).Router();
      router.handle('echo', echo);
      return (await (await load('node')).listen(`${scheme}://127.0.0.1:0`, { router })).address;
    },
    dial: async (address) => callerOf(await dial(await load('node'), address)),
  }));

function birpcOver(method, ownEnd) {
  const join = async (functions, end) =>
    (await import('birpc')).createBirpc(functions, {
      post: (message) => void end[method](message),
      on: (receive) => end.on('message', receive),
      timeout: -1,
    });
  return { serve: () => join({ echo }, ownEnd), dial: async (end) => (await join({}, end)).echo };
}

const comlinkEnd = async (end) => (await import('comlink/dist/esm/node-adapter.mjs')).default(end);
const comlink = {
  serve: async () => (await import('comlink')).expose({ echo }, await comlinkEnd(parentPort)),
  async dial(worker) {
    const remote = (await import('comlink')).wrap(await comlinkEnd(worker));
    return (params) => remote.echo(params);
  },
};

const rpcWebSockets = {
  async serve() {
    const server = new (await import('rpc-websockets')).Server({ host: '127.0.0.1', port: 0 });
    server.register('echo', echo);
    return addressOf('ws', server.wss);
  },
  async dial(address) {
    const client = new (await import('rpc-websockets')).Client(address);
    await new Promise((resolve) => client.on('open', resolve));
    return callerOf(client);
  },
};

async function loadCapnweb() {
  const ws = await import('ws');
  globalThis.WebSocket ??= ws.WebSocket;
  return { ...ws, ...(await import('capnweb')) };
}
const capnweb = {
  async serve() {
    const { RpcTarget, newWebSocketRpcSession, WebSocketServer } = await loadCapnweb();
    class Api extends RpcTarget {
      echo(params) {
        return params;
      }
    }
    const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
    server.on('connection', (socket) => newWebSocketRpcSession(socket, new Api()));
    return addressOf('ws', server);
  },
  async dial(address) {
    const { newWebSocketRpcSession, WebSocket } = await loadCapnweb();
    const remote = newWebSocketRpcSession(new WebSocket(address));
    return (params) => remote.echo(params);
  },
};

const jayson = {
  async serve() {
    const { Server } = (await import('jayson')).default;
    return addressOf('http', new Server({ echo: (params, done) => done(null, params) }).http().listen(0, '127.0.0.1'));
  },
  async dial(address) {
    const { Client } = (await import('jayson')).default;
    const client = Client.http({
      host: '127.0.0.1',
      port: new URL(address).port,
      agent: new Agent({ keepAlive: true }),
    });
    return (params) =>
      new Promise((resolve, reject) => {
        client.request('echo', params, (error, response) => (error ? reject(error) : resolve(response.result)));
      });
  },
};

/** `bounds` are our least ratios to the fastest rival: one call at a time, 64 in flight, and a list. */
export const carriers = {
  worker: {
    title: 'worker thread',
    bounds: { one: 1, many: 2, list: 1 },
    contenders: {
      ...oursOver(async (load, port) => (await load('index')).fromPort(port), parentPort),
      birpc: birpcOver('postMessage', parentPort),
      comlink,
    },
  },
  ipc: {
    title: "Node's IPC",
    bounds: { one: 1, many: 1.3, list: 0.95 },
    contenders: {
      ...oursOver(async (load, end) => (await load('node')).fromIpc(end), process),
      birpc: birpcOver('send', process),
    },
  },
  ws: {
    title: 'WebSocket',
    bounds: { one: 1, many: 1.7, list: 1 },
    contenders: { ...oursAt('ws', (node, address) => node.connect(address)), 'rpc-websockets': rpcWebSockets, capnweb },
  },
  http: {
    title: 'HTTP',
    bounds: { one: 1, many: 1.1, list: 1.3 },
    contenders: { ...oursAt('http', (node, address) => node.nodeHttpClient(address, { config: false })), jayson },
  },
};

/** How many calls are in flight, and how long a list each carries. */
export const loads = {
  one: { title: 'one call at a time', callers: 1, items: 0 },
  many: { title: '64 calls in flight', callers: 64, items: 0 },
  list: { title: 'a 2,000-item list', callers: 1, items: 2000 },
};
