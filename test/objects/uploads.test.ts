import { AsyncLocalStorage } from 'node:async_hooks';
import { createReadStream, readFileSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Interceptor } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { structured } from 'jsonrpc-duplex/objects';
import { expect, test } from 'vitest';
import { failureOf, latch } from '../support/peers.js';
import { projectPath } from '../support/system.js';
import { lending, roundTrips } from './support.js';

const file = projectPath('docs/report.png');

test.each([
  ['JSON', undefined],
  ['MessagePack', msgpack()],
  ['structured()', structured()],
])('the bytes of a Node stream and of a web stream arrive whole under %s', async (_, codec) => {
  const [client, server] = lending({ codec });
  server.expose({ isWhole: async (body: any) => (await buffer(body)).equals(readFileSync(file)) });
  expect(await client.remote.isWhole(createReadStream(file, { highWaterMark: 999 }))).toBe(true);
  expect(await client.remote.isWhole(new Blob([readFileSync(file)]).stream())).toBe(true);
});

test('an upload is read only a bounded way ahead, and is closed when its reader leaves', async () => {
  const [client, server] = lending();
  const [closed, paused, resumed] = [latch(), latch(), latch()];
  let made = 0;
  async function* endless() {
    try {
      for (;;) yield made++;
    } finally {
      closed.open();
    }
  }
  server.handle('read', async ([values]) => {
    for await (const _ of values) {
      paused.open();
      await resumed.opened;
      break;
    }
    await closed.opened;
  });
  const calling = client.call('read', [endless()]);
  await paused.opened;
  await roundTrips(client);
  expect(made).toBeLessThanOrEqual(2 * 256);
  resumed.open();
  await calling;
});

test('an upload is closed when its call is answered, given up or cut off, and a late read says why', async () => {
  const [client, server] = lending();
  let kept: any;
  server.handle('ignore', ([body]) => {
    kept = body;
  });
  server.handle('read', ([body]) => buffer(body));
  const [ignored, timedOut, cutOff] = [new PassThrough(), new PassThrough(), new PassThrough()];
  await client.call('ignore', [ignored]);
  await expect(kept.next()).rejects.toThrow('The stream that came with "ignore" ended with that call. Read it before');
  await failureOf(client.call('read', [timedOut], { timeout: 10 }));
  await Promise.all([failureOf(client.call('read', [cutOff])), roundTrips(client).then(() => server.close())]);
  expect([ignored, timedOut, cutOff].map(({ destroyed }) => destroyed)).toEqual([true, true, true]);
});

test("the source's failure reaches the reader after the values before it, even a file that is missing", async () => {
  const [client, server] = lending();
  const seen: unknown[] = [];
  server.handle('read', async ([values]) => {
    for await (const value of values) seen.push(value);
  });
  async function* failing() {
    yield 1;
    throw new Error('The disk has gone.');
  }
  await expect(client.call('read', [failing()])).rejects.toThrow('The disk has gone.');
  expect(seen).toEqual([1]);

  const missing = createReadStream(projectPath('no-such-file'));
  // The file may fail before the call has arrived.
  const closed = new Promise<void>((resolve) => missing.once('close', resolve));
  server.use((_, next) => closed.then(next));
  await expect(client.call('read', [missing])).rejects.toThrow('ENOENT');
});

test("an upload may feed a streamed result, and its source runs in the caller's context", async () => {
  const [client, server] = lending();
  server.handle('shout', async function* ([words]) {
    for await (const word of words) yield word.toUpperCase();
  });
  const storage = new AsyncLocalStorage<string>();
  async function* words() {
    yield* ['a', storage.getStore()];
  }
  expect(await storage.run('caller', () => Readable.from(client.stream('shout', [words()])).toArray())).toEqual([
    'A',
    'CALLER',
  ]);
});

test('a second next() of an interceptor rejects if the params hold a stream, and resends a callback', async () => {
  const again: Interceptor = ({ method }, next) => (method === 'twice' ? next().then(next) : next());
  const [client, server] = lending({ intercept: [again] });
  server.handle('twice', ({ ask }) => ask?.());
  let count = 0;
  expect(await client.call('twice', { ask: () => ++count })).toBe(2);
  await expect(client.call('twice', { body: Readable.from([1]) })).rejects.toThrow(
    'params.body is a stream that has been sent before',
  );
});

test('an upload that is never sent is closed, wherever its call fails, and a missing file crashes nothing', async () => {
  const refuse: Interceptor = async ({ method }, next) =>
    method === 'refused' ? Promise.reject(new Error('No.')) : next();
  const [client, server] = lending({ limits: { messageBytes: 500 }, intercept: [refuse] });
  const signal = AbortSignal.abort();
  const ways = [
    (body: unknown) => client.call('read', [body, 'x'.repeat(500)]),
    (body: unknown) => client.call('read', [{ toJSON: () => Number.NaN, ask: () => {} }, { body }]),
    (body: unknown) => client.call('read', [body], { signal }),
    (body: unknown) => client.stream('read', [body], { signal }).next(),
    (body: unknown) => client.batch([{ method: 'read', params: [body] }], { signal }),
    (body: unknown) => client.call('refused', [body]),
    (body: unknown) => server.close().then(() => client.closed.then(() => client.call('read', [body]))),
  ];
  for (const [index, send] of ways.entries()) {
    const body = createReadStream(file);
    await failureOf(send(body));
    expect(body.destroyed, `way ${index}`).toBe(true);
  }
  const missing = createReadStream(projectPath('no-such-file'));
  await Promise.all([
    failureOf(client.call('read', [missing])),
    new Promise<void>((end) => missing.once('close', end)),
  ]);
});

test('a failed call does not close a stream that another call is uploading', async () => {
  const [client, server] = lending();
  server.handle('read', ([body]) => Readable.from(body).toArray());
  const body = Readable.from([1, 2]);
  const [first] = await Promise.all([client.call('read', [body]), failureOf(client.call('read', [body]))]);
  expect(first).toEqual([1, 2]);
});
