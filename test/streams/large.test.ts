import { once } from 'node:events';
import { createReadStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { Peer, Router, RpcError } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { expect, test } from 'vitest';
import { socketPair } from '../peer/links.js';
import { call, closing, failureOf, joined, latch, note, rawPeer } from '../support/peers.js';
import { scratchFolder } from '../support/system.js';
import { drain, upTo } from './support.js';

const MiB = 2 ** 20;

function fileWith(contents: string | Uint8Array) {
  const path = join(scratchFolder(), 'file');
  writeFileSync(path, contents);
  return path;
}

const closeOf = (stream: Readable) => new Promise((resolve) => stream.on('close', resolve));

function serveEndless(server: Peer, value: unknown) {
  const state = { produced: 0 };
  server.handle('endless', async function* () {
    for (;;) {
      state.produced++;
      yield value;
    }
  });
  return state;
}

test.for<[string, unknown]>([
  ['text', 'x'.repeat(MiB)],
  ['bytes', new Uint8Array(MiB)],
  ['rows', { rows: Array(50_000).fill({ a: 1 }) }],
  ['toJSON', { toJSON: () => 'x'.repeat(MiB) }],
])('a producer of large values stays one ahead of what was sent: %s', async ([, value]) => {
  const [client, server] = joined({ codec: msgpack() });
  const state = serveEndless(server, value);
  await client.stream('endless').next();
  await failureOf(client.call('missing'));
  expect(state.produced).toBe(2);
});

test('the streams of a connection share their read-ahead, and stalled ones do not slow another', async () => {
  const { peer, send, read } = rawPeer();
  const state = serveEndless(peer, 'x'.repeat(MiB / 16));
  for (const id of upTo(100)) send(call(id, 'endless'));
  for (const _ of upTo(100)) await read();
  expect(state.produced).toBeLessThanOrEqual(8 * 16 + 100);

  peer.handle('count', () => Readable.from(upTo(1000)));
  send(call('open', 'count'));
  send(call('pull', '$/enumerator/next', [(await read()).result.token]));
  expect((await read()).result.values).toHaveLength(256);
});

test('many files arrive whole through a reader that pauses, far past bufferedBytes', async () => {
  const [near, far] = await socketPair();
  const options = { codec: msgpack(), limits: { bufferedBytes: 4 * MiB } };
  const [client, server] = [near, far].map((socket) => closing(new Peer(socket, options)));
  const path = fileWith(new Uint8Array(2 * MiB));
  server.handle('read', () => createReadStream(path));
  const streams = upTo(20).map(() => client.stream('read'));
  const firsts = await Promise.all(streams.map((stream) => stream.next()));
  near.pause();
  const rests = Promise.all(streams.map(drain));
  // The pause has to outlast the server's attempt to send everything, which no event marks.
  setTimeout(() => near.resume(), 300);
  const sizes = (await rests).map(({ values }, n) => Buffer.concat([firsts[n].value, ...values]).length);
  expect(sizes).toEqual(Array(20).fill(2 * MiB));
});

test.each(['a generator', 'readline itself'])('leaving the lines of a file throws nothing: %s', async (kind) => {
  const [client, server] = joined();
  const path = fileWith('line\n'.repeat(100_000));
  const closed = latch<unknown>();
  const abortedAtFinally: boolean[] = [];
  async function* lines(input: Readable, signal: AbortSignal) {
    try {
      yield* createInterface({ input });
    } finally {
      abortedAtFinally.push(signal.aborted);
      input.destroy();
    }
  }
  server.handle('lines', (_, { signal }) => {
    const input = createReadStream(path, { signal });
    closed.open(Promise.all([closeOf(input), once(signal, 'abort')]));
    return kind === 'a generator' ? lines(input, signal) : createInterface({ input });
  });
  for await (const _ of client.stream('lines')) break;
  await closed.opened;
  expect(abortedAtFinally).toEqual(kind === 'a generator' ? [true] : []);
});

test.each(['a peer', 'a router'])('a streaming method sent as a notification to %s is released', async (kind) => {
  const router = new Router();
  const [client] = joined({ router });
  const notify = (method: string, params?: unknown) =>
    kind === 'a peer' ? client.notify(method, params) : router.dispatch(note(method, params));
  const released = upTo(4).map(() => latch<unknown>());
  const open = ([n, path]) => createReadStream(path).on('close', released[n].open);
  router.handle('read', open);
  router.handle('later', async (params) => open(params));
  router.handle('web', () => new ReadableStream({ cancel: released[3].open }));
  await notify('read', [0, import.meta.filename]);
  await notify('read', [1, '/no/such/file']);
  await released[1].opened;
  router.use(async (_, next) => void (await next()));
  await notify('later', [2, import.meta.filename]);
  await notify('web');
  expect(await Promise.all(released.map(({ opened }) => opened))).toHaveLength(4);
});

test("a stream that a notification's handler returns by the way is left alone", async () => {
  const [client, server] = joined();
  const [used, unused] = [new Readable({ read() {} }), new Readable({ read() {} })];
  server.handle('pause', () => used.pause());
  server.onNotification('encode', () => unused.setEncoding('utf8'));
  client.notify('pause');
  client.notify('encode');
  await failureOf(client.call('missing'));
  expect([used.destroyed, unused.destroyed]).toEqual([false, false]);
});

test('a stream is released if middleware fails its call afterwards', async () => {
  const [client, server] = joined();
  const file = createReadStream(import.meta.filename);
  const closed = closeOf(file);
  server.handle('read', () => file);
  server.use((_, next) => next().then(() => Promise.reject(new RpcError(403, 'Forbidden'))));
  expect(await drain(client.stream('read'))).toMatchObject({ error: { code: 403 } });
  await closed;
});
