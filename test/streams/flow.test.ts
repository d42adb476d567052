import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { failureOf, joined, latch } from '../support/peers.js';
import { drain, serveCount, upTo } from './support.js';

describe.each(['default', 'mcp', 'glib', 'plain'] as const)('in the %s dialect', (dialect) => {
  test.each([0, 1, 256, 257, 1000])('%i values arrive in order', async (length) => {
    const [client, server] = joined({ dialect });
    server.handle('count', async function* ({ length }) {
      yield* upTo(length);
    });
    expect(await drain(client.stream('count', { length }))).toEqual({ values: upTo(length) });
  });
});

test('any async iterable streams: promised, exposed, or relayed from another peer', async () => {
  const [client, server] = joined();
  const [relay, source] = joined();
  source.expose({ letters: async (text: string) => Readable.from([...text]) });
  server.handle('letters', (params) => relay.stream('letters', params));
  expect(await drain(client.stream('letters', ['abc']))).toEqual({ values: ['a', 'b', 'c'] });
});

test('nothing is sent before the loop starts', async () => {
  const [client, server] = joined();
  const count = serveCount(server);
  client.stream('count');
  await failureOf(client.call('missing'));
  expect(count.produced).toBe(0);
});

test('a value goes as soon as it exists', async () => {
  const [client, server] = joined();
  const heard = upTo(3).map(() => latch());
  server.handle('turns', async function* () {
    for (const [n, { opened }] of heard.entries()) {
      yield n;
      await opened;
    }
  });
  const values = [];
  for await (const n of client.stream('turns')) {
    values.push(n);
    heard[n].open();
  }
  expect(values).toEqual([0, 1, 2]);
});

test('the producer stops 256 ahead of what was sent, and ready values go together', async () => {
  const sent: number[] = [];
  const [client, server] = joined({
    trace: ({ direction, message }: any) =>
      direction === 'out' && message.result?.values && sent.push(message.result.values.length),
  });
  const count = serveCount(server);
  await client.stream('count').next();
  await failureOf(client.call('missing'));
  expect(sent).toEqual([256]);
  expect(count.produced).toBe(512);
});

test('values that are too big together are sent apart', async () => {
  const [client, server] = joined({ limits: { messageBytes: 1000 } });
  const values = upTo(600).map((n) => String(n).repeat(100));
  server.handle('large', () => Readable.from(values));
  expect(await drain(client.stream('large'))).toEqual({ values });
});

test('streams in both directions do not mix', async () => {
  const peers = joined();
  for (const peer of peers) peer.handle('from', ([start]) => Readable.from(upTo(700).map((n) => start + n)));
  const starts = [0, 1000, 2000, 3000];
  const read = await Promise.all(starts.map((start, index) => drain(peers[index % 2].stream('from', [start]))));
  expect(read).toEqual(starts.map((start) => ({ values: upTo(700).map((n) => start + n) })));
});

test('an open stream counts as one call in flight, and can always be pulled', async () => {
  const [client, server] = joined({ limits: { concurrentCalls: 1 } });
  serveCount(server);
  server.handle('ping', () => 'pong');
  for await (const n of client.stream('count')) {
    if (n === 0) expect(await failureOf(client.call('ping'))).toMatchObject({ code: -32000 });
    if (n === 600) break;
  }
  expect(await client.call('ping')).toBe('pong');
});

test.each([0, 1])('a drain on side %i waits for an open stream', async (side) => {
  const peers = joined();
  peers[1].handle('count', () => Readable.from(upTo(1000)));
  const stream = peers[0].stream('count');
  await stream.next();
  const closed = peers[side].close({ drain: 50_000 });
  expect(await drain(stream)).toEqual({ values: upTo(1000).slice(1) });
  await closed;
});

test('a value goes as it was when it was yielded', async () => {
  const [client, server] = joined();
  server.handle('states', async function* () {
    for (const state = { done: 0 }; state.done < 3; state.done++) yield state;
  });
  const states = [];
  for await (const state of client.stream('states')) states.push(state);
  expect(states).toEqual([{ done: 0 }, { done: 1 }, { done: 2 }]);
});
