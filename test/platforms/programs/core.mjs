// What must work wherever JavaScript runs. It uses nothing of Node's, not even assert.
import { fromPort, Peer, pair, RpcError } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { structured } from 'jsonrpc-duplex/objects';

export function same(actual, expected) {
  const [got, wanted] = [actual, expected].map((value) => JSON.stringify(value));
  if (got !== wanted) throw new Error(`Expected ${wanted.slice(0, 200)}, but got ${got?.slice(0, 200)}.`);
}

export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It should have failed.')),
    (error) => error,
  );

function circular() {
  const value = { text: 'x'.repeat(100_000) };
  return Object.assign(value, { value });
}

const withPair = (options, check) => async () => {
  const [client, server] = pair(options);
  server.handle('echo', (params) => params);
  await check(client, server).finally(() => client.close());
};

/** Calls a peer that echoes with a small value and a large one. */
export async function checkEcho(client) {
  for (const text of ['é🦊', 'é🦊'.repeat(50_000)]) same(await client.call('echo', [text]), [text]);
}

const framings = ['content-length', 'newline', 'length-prefix', 'json-stream'];

export const coreChecks = {
  ...Object.fromEntries(framings.map((framing) => [`${framing} framing`, withPair({ framing }, checkEcho)])),
  'incremental parsing': withPair({ incrementalAbove: 0 }, checkEcho),

  MessagePack: withPair({ codec: msgpack() }, async (client) => {
    await checkEcho(client);
    same([...(await client.call('echo', [new Uint8Array([1, 2])]))[0]], [1, 2]);
  }),

  'structured values': withPair({ codec: structured() }, async (client) => {
    await checkEcho(client);
    const [map] = await client.call('echo', [new Map([[1n, new Date(5)]])]);
    same(map.get(1n).getTime(), 5);
  }),

  'an error, from a call back': withPair({}, async (client, server) => {
    client.handle('refuse', () => Promise.reject(new RpcError(42, 'No.')));
    server.handle('ask', () => server.call('refuse'));
    same((await failureOf(client.call('ask'))).code, 42);
  }),

  cancelling: withPair({}, async (client, server) => {
    const controller = new AbortController();
    const aborted = new Promise((resolve) =>
      server.handle('wait', (_, { signal }) => {
        signal.addEventListener('abort', resolve);
        controller.abort(new Error('Enough.'));
        return aborted;
      }),
    );
    same((await failureOf(client.call('wait', [], { signal: controller.signal }))).message, 'Enough.');
    await aborted;
  }),

  'a stream': withPair({}, async (client, server) => {
    server.handle('count', async function* () {
      yield* [1, 2, 3];
    });
    const values = [];
    for await (const value of client.stream('count')) values.push(value);
    same(values, [1, 2, 3]);
  }),

  'a timeout and an end': withPair({ grace: 10 }, async (client, server) => {
    server.handle('never', () => new Promise(() => {}));
    same((await failureOf(client.call('never', [], { timeout: 10 }))).name, 'TimeoutError');
    const waiting = failureOf(client.call('never'));
    await server.close();
    same((await waiting).reason, 'ended');
  }),

  'a cycle in a result or in params': withPair({}, async (client, server) => {
    server.on('warning', () => {});
    server.handle('circular', circular);
    same((await failureOf(client.call('circular'))).code, -32603);
    same((await failureOf(client.call('circular', [], { id: 2n ** 60n }))).code, -32603);
    same(/circular|cyclic/i.test((await failureOf(client.call('echo', circular()))).message), true);
    await checkEcho(client);
  }),

  async 'a cycle that is posted to a port'() {
    const port = Object.assign(new EventTarget(), { postMessage() {} });
    const peer = new Peer(fromPort(port));
    const warned = new Promise((resolve) => peer.on('warning', resolve));
    port.dispatchEvent(Object.assign(new Event('message'), { data: circular() }));
    same((await warned).kind, 'invalid');
    await peer.close();
  },
};

/** Runs checks in turn, and says which one failed. */
export async function runAll(checks) {
  for (const [name, check] of Object.entries(checks)) {
    await check().catch((cause) => {
      throw new Error(`Failed: ${name}: ${cause?.stack ?? cause}`, { cause });
    });
  }
  return 'All passed.';
}
