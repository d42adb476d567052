import { readFileSync } from 'node:fs';
import { EventBus, type Gap, pollEvents, redisStore } from 'jsonrpc-duplex/events';
import { createClient, createClientPool, createCluster, RESP_TYPES } from 'redis';
import { expect, onTestFinished, vi } from 'vitest';
import { busBehaviour, fill, idsOf } from '../support/events.js';
import { failureOf, joined, latch } from '../support/peers.js';
import { startRedis, testWithRedis as test } from '../support/redis.js';
import { projectPath } from '../support/system.js';

const busOn = (client: any, key = 'events', size?: number) => new EventBus({ size, store: redisStore(client, key) });
const eventually = (check: () => Promise<unknown>) => expect.poll(check, { timeout: 30_000, interval: 10 });

/** A client of a peer that serves this bus. */
function clientOf(bus: EventBus) {
  const [client, server] = joined();
  bus.attach(server);
  return client;
}

const subscribersOf = async (admin: any, key = 'events') => (await admin.sendCommand(['PUBSUB', 'NUMSUB', key]))[1];

busBehaviour(test, async (size) => busOn(await (await startRedis()).connect(), 'events', size));

test('a stream in layout version 1 is read, and added to in the same layout', async () => {
  const client = await (await startRedis()).connect();
  const entries = JSON.parse(readFileSync(projectPath('fixtures/samples/redis-events-v1.json'), 'utf8'));
  for (const entry of entries) await client.sendCommand(['XADD', 'events', ...entry]);
  const bus = busOn(client);
  const epoch = '5f0c1e9a7b3d2c48';
  expect(await bus.since(0)).toEqual([
    { id: 41, time: 1700000000000, type: 'added', data: { name: 'Zoë' }, epoch },
    { id: 42, time: 1700000000250, type: 'cleared', data: null, epoch },
  ]);
  const { time } = await bus.add('next', [1]);
  expect(await client.sendCommand(['XRANGE', 'events', '43', '+'])).toEqual([
    ['43-0', ['version', '1', 'epoch', epoch, 'json', `{"time":${time},"type":"next","data":[1]}`]],
  ]);
  expect(await client.keys('*')).toEqual(['events']);
});

test('a key that holds something else, or a later layout, is refused and left as it is', async () => {
  const client = await (await startRedis()).connect();
  await client.set('text', 'mine');
  expect((await failureOf(busOn(client, 'text').add('a'))).message).toMatch(/key "text".*WRONGTYPE/);
  for (const id of ['1-0', '2-0']) await client.xAdd('later', id, { version: '2', epoch: 'e', json: '{}' });
  const bus = busOn(client, 'later');
  const printed = latch<string>();
  const spy = vi.spyOn(console, 'error').mockImplementation((...parts) => printed.open(parts.join()));
  onTestFinished(() => spy.mockRestore());
  bus.size = 1;
  expect(await printed.opened).toContain('layout version 1');
  for (const use of [() => bus.add('a'), () => bus.since(0)]) await expect(use()).rejects.toThrow('layout version 1');
  expect([await client.get('text'), await client.xLen('later')]).toEqual(['mine', 2]);
  for (const other of [{}, createClientPool(), createCluster({ rootNodes: [] })]) {
    expect(() => redisStore(other as any, 'events')).toThrow(/createClient/);
  }
  expect(() => redisStore(client, '')).toThrow(/needs the key/);
});

test('a stream that was emptied or deleted starts a new epoch', async () => {
  const client = await (await startRedis()).connect();
  const bus = busOn(client);
  const first = await bus.add('a');
  await client.xTrim('events', 'MAXLEN', 0);
  const second = await bus.add('a');
  await client.del('events');
  const third = await bus.add('a');
  expect(idsOf([first, second, third])).toEqual([1, 1, 1]);
  expect(new Set([first.epoch, second.epoch, third.epoch]).size).toBe(3);
});

test.each([
  ['RESP2', { RESP: 2 }],
  ['RESP3', { RESP: 3 }],
  ['Buffers for strings', { commandOptions: { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } } }],
])(
  "with %s, another's event wakes a poll, through one more connection that ends with the client",
  async (_, options) => {
    const redis = await startRedis();
    const [admin, own] = [await redis.connect(), await redis.connect(options)];
    const keys = ['events', 'more'];
    const polls = keys.map((key) => clientOf(busOn(own, key)).call('system.events', [0, 300_000]));
    for (const key of keys) await eventually(() => subscribersOf(admin, key)).toBe(1);
    expect(await admin.clientList()).toHaveLength(3);
    for (const [index, key] of keys.entries()) {
      const event = await busOn(admin, key).add(key);
      expect(await polls[index]).toEqual([event]);
      await eventually(() => subscribersOf(admin, key)).toBe(0);
    }
    expect(await busOn(own).add('own')).toMatchObject({ id: 2, epoch: expect.any(String) });
    await own.close();
    await eventually(() => admin.clientList()).toHaveLength(1);
  },
);

test('a poll is woken though the subscription was lost, and stops watching when its caller goes', async () => {
  const redis = await startRedis();
  const admin = await redis.connect();
  const own = await createClient({ url: redis.url }).connect();
  onTestFinished(() => own.destroy());
  const client = clientOf(busOn(own));
  const poll = client.call('system.events', [0, 300_000]);
  await eventually(() => subscribersOf(admin)).toBe(1);
  await admin.sendCommand(['CLIENT', 'KILL', 'TYPE', 'pubsub']);
  await busOn(admin).add('a');
  expect(idsOf(await poll)).toEqual([1]);

  const abandoned = failureOf(client.call('system.events', [1, 300_000]));
  await eventually(() => subscribersOf(admin)).toBe(1);
  await Promise.all([client.close(), abandoned]);
  await eventually(() => subscribersOf(admin)).toBe(0);
  await own.close();
  await eventually(() => admin.clientList()).toHaveLength(1);
});

test('a user with no right to channels can add, and its polls are still woken', async () => {
  const redis = await startRedis();
  const admin = await redis.connect();
  await admin.sendCommand(['ACL', 'SETUSER', 'app', 'on', '>secret', '~*', '+@all', 'resetchannels']);
  const limited = async () => busOn(await redis.connect({ username: 'app', password: 'secret' }));
  const poll = clientOf(await limited()).call('system.events', [0, 300_000]);
  await eventually(() => admin.aclLog()).not.toEqual([]);
  await (await limited()).add('a');
  expect(idsOf(await poll)).toEqual([1]);
});

test('pollEvents outlasts a Redis that comes back empty, and reports the restart', async () => {
  const redis = await startRedis();
  const writer = busOn(await redis.connect());
  await fill(writer, 1);
  const gaps: Gap[] = [];
  const events = pollEvents(clientOf(busOn(await redis.connect())), { onGap: (gap) => gaps.push(gap) });
  await events.next();
  const next = events.next();
  await redis.restart();
  const event = await writer.add('again');
  expect((await next).value).toEqual(event);
  expect(gaps).toEqual([{ reason: 'restarted', lastId: 1, nextId: 1, missed: 0 }]);
  await events.return?.();
});

function printed() {
  const spy = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return spy.mock.calls;
}

test('clients with different keyPrefixes, or none, have separate buses under one key', async () => {
  const lines = printed();
  const redis = await startRedis();
  const admin = await redis.connect();
  const prefixes = [undefined, 'a:', Buffer.from('b:'), Buffer.of(0xfe), Buffer.of(0xff)];
  for (const [index, keyPrefix] of prefixes.entries()) {
    const [reader, writer] = [busOn(await redis.connect({ keyPrefix })), busOn(await redis.connect({ keyPrefix }))];
    const poll = clientOf(reader).call('system.events', [0, 300_000]);
    await eventually(() => subscribersOf(admin, `${keyPrefix ?? ''}events`)).toBeGreaterThan(0);
    const added = await fill(writer, index + 1);
    expect([(await poll)[0], await reader.since(0)]).toEqual([added[0], added]);
    expect(added.map(({ id, data }) => id - data)).toEqual(added.map(() => 1));
  }
  expect([await admin.xLen('events'), await admin.xLen('a:events'), await admin.xLen('b:events')]).toEqual([1, 2, 3]);
  expect(lines).toEqual([]);
});

/** A Redis with a stream that the first release put under the bare key: the sample, and more up to this id. */
async function sharedStream(lastId = 42) {
  const redis = await startRedis();
  const admin = await redis.connect();
  const entries = JSON.parse(readFileSync(projectPath('fixtures/samples/redis-events-v1.json'), 'utf8'));
  for (let id = 43; id <= lastId; id++) entries.push([`${id}-0`, ...entries[0].slice(1)]);
  await Promise.all(entries.map((entry: string[]) => admin.sendCommand(['XADD', 'events', ...entry])));
  const busFor = async (keyPrefix?: string | Buffer) => busOn(await redis.connect({ keyPrefix }), 'events', Infinity);
  return { admin, busFor, shared: await busOn(admin).since(0) };
}

test('servers that start at once copy a stream under the bare key whole, and never write to that key', async () => {
  const { admin, busFor, shared } = await sharedStream(2500);
  const before = await admin.sendCommand(['XINFO', 'STREAM', 'events']);
  const [one, twin, other] = await Promise.all(['a:', 'a:', Buffer.from('b:')].map(busFor));
  const [first, second, third] = await Promise.all([one.add('a'), twin.add('a'), other.add('b')]);
  const added = [first, second].sort((a, b) => a.id - b.id);
  expect(idsOf(added)).toEqual([2501, 2502]);
  expect(await twin.since(0)).toEqual([...shared, ...added]);
  expect(await other.since(0)).toEqual([...shared, third]);
  expect(await admin.sendCommand(['XINFO', 'STREAM', 'events'])).toEqual(before);
  expect((await pollEvents(clientOf(other), { after: shared.at(-1) }).next()).value).toEqual(third);
});

test('a copy that was deleted is not made again', async () => {
  const { admin, busFor, shared } = await sharedStream();
  expect(await (await busFor('a:')).since(0)).toEqual(shared);
  await admin.del('a:events');
  expect(await (await busFor('a:')).since(0)).toEqual([]);
});

test('a stream that was already moved to its prefix is left as it is', async () => {
  const { admin, busFor } = await sharedStream();
  await admin.copy('events', 'a:events');
  await admin.xTrim('a:events', 'MAXLEN', 1);
  expect(idsOf(await (await busFor('a:')).since(0))).toEqual([42]);
});

test('what a client with no prefix adds to the shared stream is copied for no other', async () => {
  const { busFor, shared } = await sharedStream();
  for (const bus of [await busFor(), await busFor()]) await fill(bus, 2);
  expect(await (await busFor('a:')).since(0)).toEqual(shared);
});

test.each([1, 2])('a Redis that went back to a snapshot gives a gap, %i events later', async (count) => {
  const redis = await startRedis();
  const client = await redis.connect();
  const bus = busOn(client);
  await bus.add('kept');
  await client.sendCommand(['SAVE']);
  const after = await bus.add('lost');
  await redis.restart();
  await eventually(() => client.ping()).toBe('PONG');
  await fill(bus, count);
  const gaps: Gap[] = [];
  await pollEvents(clientOf(bus), { after, onGap: (gap) => gaps.push(gap) }).next();
  expect(gaps).toEqual([{ reason: 'restarted', lastId: 2, nextId: 1, missed: 0 }]);
});

test('a prefix works when the bare key is forbidden, or holds something else', async () => {
  const redis = await startRedis();
  const admin = await redis.connect();
  await admin.set('events', 'mine');
  await admin.sendCommand(['ACL', 'SETUSER', 'a', 'on', '>secret', '~a:*', '&a:*', '+@all']);
  for (const options of [{ keyPrefix: 'a:', username: 'a', password: 'secret' }, { keyPrefix: 'b:' }]) {
    expect(await busOn(await redis.connect(options)).add('a')).toMatchObject({ id: 1 });
  }
});
