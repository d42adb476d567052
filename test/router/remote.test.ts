import { inspect } from 'node:util';
import fc from 'fast-check';
import { TimeoutError } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { failureOf, joined, never, rawPeer } from '../support/peers.js';

test.each([
  [[], undefined],
  [[{ a: 1 }], { a: 1 }],
  [[{}], {}],
  [['text'], ['text']],
  [[null], [null]],
  [[[1, 2]], [[1, 2]]],
  [
    [{ a: 1 }, 2],
    [{ a: 1 }, 2],
  ],
  [[new Date(0)], ['1970-01-01T00:00:00.000Z']],
  [[{ toJSON: () => ({ a: 1 }) }], { a: 1 }],
  [[{ toJSON: () => [1] }], [[1]]],
])('the arguments %j go as the params %j', async (args, params) => {
  const { peer, read } = rawPeer();
  peer.remote.a.b(...args);
  expect(await read()).toEqual({ jsonrpc: '2.0', id: 1, method: 'a.b', params });
  await peer.notifier.a.b(...args);
  expect(await read()).toEqual({ jsonrpc: '2.0', method: 'a.b', params });
});

test('arguments arrive at an exposed function as they were passed', async () => {
  const [client, server] = joined();
  server.expose({ list: (...args: unknown[]) => args });
  const arrives = fc.asyncProperty(fc.array(fc.jsonValue(), { maxLength: 3 }), async (args) => {
    expect(JSON.stringify(await client.remote.list(...args))).toBe(JSON.stringify(args));
  });
  await fc.assert(arrives, { seed: 1, numRuns: 200 });
});

test('awaiting, printing or serialising `remote` calls nothing', async () => {
  const { peer, rest } = rawPeer();
  for (const proxy of [peer.remote, peer.remote.files, peer.notifier.files]) {
    expect((await proxy) === proxy).toBe(true);
    inspect(proxy);
    JSON.stringify(proxy);
  }
  expect(`${peer.remote.files.read}`).toBe('files.read');
  expect(await rest()).toEqual([]);
});

test("a function's own members are ordinary names", async () => {
  const [client, server] = joined();
  server.expose({ tools: { call: () => 'call', name: () => 'name' } });
  expect([await client.remote.tools.call(), await client.remote.tools.name()]).toEqual(['call', 'name']);
});

test('`with` sets defaults for every way to send, and leaves the peer as it was', async () => {
  const [client, server] = joined();
  server.handle('wait', never);
  server.handle('ping', () => 'pong');
  const hasty = client.with({ timeout: 1 });
  expect(await failureOf(hasty.remote.wait())).toBeInstanceOf(TimeoutError);
  expect(await failureOf(hasty.call('wait', [], { timeout: undefined }))).toBeInstanceOf(TimeoutError);
  expect(await hasty.batch([{ method: 'wait' }])).toMatchObject([{ reason: { timeout: 1 } }]);
  expect(await hasty.call('ping', [], { timeout: Infinity })).toBe('pong');
  expect(await failureOf(hasty.with({ signal: new AbortController().signal }).call('wait'))).toMatchObject({
    timeout: 1,
  });

  const stopped = client.with({ signal: AbortSignal.abort('stopped') });
  expect([await failureOf(stopped.notifier.ping()), await failureOf(stopped.call('ping'))]).toEqual([
    'stopped',
    'stopped',
  ]);
  expect(await client.remote.ping()).toBe('pong');
});
