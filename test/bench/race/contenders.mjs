// One adapter for each library: (input, output, handlers) gives { call, notify }. Each loads its library itself.
import { createInterface } from 'node:readline';
import { floor } from './floor.mjs';
import { builds, ownBuild } from './library.mjs';

const NOTIFICATION = 'tick';

const ours = (load, makeOptions) => async (readable, writable, handlers) => {
  // Every real child imports /node too, which counts toward its start.
  const [{ Peer }] = await Promise.all([load('index'), load('node')]);
  const peer = new Peer({ readable, writable }, await makeOptions());
  for (const [name, handler] of Object.entries(handlers)) {
    if (name === NOTIFICATION) peer.onNotification(name, handler);
    else peer.handle(name, handler);
  }
  return {
    call: (method, params) => peer.call(method, params),
    notify: (method, params) => peer.notify(method, params),
  };
};

const packed = (options) => async () => {
  const { msgpack } = await import('jsonrpc-duplex/msgpack');
  return { framing: 'length-prefix', codec: msgpack(options) };
};

/** The libraries that we race against. */
const rivals = {
  async 'vscode-jsonrpc'(input, output, handlers) {
    const rpc = await import('vscode-jsonrpc/node');
    const peer = rpc.createMessageConnection(new rpc.StreamMessageReader(input), new rpc.StreamMessageWriter(output));
    for (const [name, handler] of Object.entries(handlers)) {
      if (name === NOTIFICATION) peer.onNotification(name, handler);
      else peer.onRequest(name, handler);
    }
    peer.listen();
    return {
      call: (method, params) => peer.sendRequest(method, params),
      notify: (method, params) => peer.sendNotification(method, params),
    };
  },

  async 'json-rpc-2.0'(input, output, handlers) {
    const { JSONRPCClient, JSONRPCServer, JSONRPCServerAndClient } = await import('json-rpc-2.0');
    const client = new JSONRPCClient((message) => void output.write(`${JSON.stringify(message)}\n`));
    const peer = new JSONRPCServerAndClient(new JSONRPCServer(), client);
    for (const [name, handler] of Object.entries(handlers)) peer.addMethod(name, handler);
    createInterface({ input }).on('line', (line) => peer.receiveAndSend(JSON.parse(line)));
    return {
      call: (method, params) => peer.request(method, params),
      notify: (method, params) => peer.notify(method, params),
    };
  },

  async birpc(input, output, handlers) {
    const { createBirpc } = await import('birpc');
    const remote = createBirpc(handlers, {
      post: (text) => void output.write(`${text}\n`),
      on: (receive) => createInterface({ input }).on('line', receive),
      serialize: JSON.stringify,
      deserialize: JSON.parse,
      timeout: -1,
      eventNames: [NOTIFICATION],
    });
    const send = (method, params) => remote[method](params);
    return { call: send, notify: send };
  },
};

export const contenders = {
  ...builds((load) => ours(load, () => ({}))),
  'ours-msgpack': ours(ownBuild, packed({})),
  'ours-records': ours(ownBuild, packed({ records: true })),
  ...rivals,
  floor,
};
