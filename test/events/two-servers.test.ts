import { type BusEvent, type Gap, pollEvents } from 'jsonrpc-duplex/events';
import { HttpClient } from 'jsonrpc-duplex/http';
import { expect } from 'vitest';
import { latch } from '../support/peers.js';
import { startProgram } from '../support/programs.js';
import { startRedis, testWithRedis as test } from '../support/redis.js';

const COUNT = 10_000;
const BURST = 50;

/** Two server processes that share a bus, and a client whose polls go to each in turn. */
async function twoServers(size: number) {
  const { url } = await startRedis();
  const start = () => startProgram(process.execPath, ['fixtures/events-server.mjs', url, String(size)], /(\S+)\n/);
  const servers = await Promise.all([start(), start()]);
  const addresses = servers.map(({ found }) => found);
  let polls = 0;
  const poller = new HttpClient(addresses[0], { fetch: (_url, init) => fetch(addresses[polls++ % 2], init) });
  return { servers, poller, writers: addresses.map((address) => new HttpClient(address)), polls: () => polls };
}

/** Both servers add half of the events, at the same time. Resolves with the data that each id was given for. */
async function addAll(writers: HttpClient[]) {
  const dataById = new Map<number, string>();
  const addHalf = async (writer: HttpClient, name: number) => {
    for (let added = 0; added < COUNT / 2; added += BURST) {
      const values = Array.from({ length: BURST }, (_, offset) => `${name}:${added + offset}`);
      const ids: number[] = await writer.call('add', values);
      for (const [index, id] of ids.entries()) dataById.set(id, values[index]);
    }
  };
  await Promise.all(writers.map(addHalf));
  return dataById;
}

async function readAll(poller: HttpClient, afterFirst: () => unknown = () => {}) {
  const events: BusEvent[] = [];
  const gaps: Gap[] = [];
  for await (const event of pollEvents(poller, { wait: 300_000, onGap: (gap) => gaps.push(gap) })) {
    if (events.push(event) === 1) await afterFirst();
    if (event.id === COUNT) break;
  }
  return { events, gaps };
}

const range = (from: number, to: number) => Array.from({ length: to - from }, (_, offset) => from + offset);

test('a client that polls two servers in turn sees each of 10,000 events once, in order', async () => {
  const { servers, poller, writers, polls } = await twoServers(COUNT);
  const [{ events, gaps }, dataById] = await Promise.all([readAll(poller), addAll(writers)]);
  expect(events.map(({ id, data }) => [id, data])).toEqual(range(1, COUNT + 1).map((id) => [id, dataById.get(id)]));
  expect(gaps).toEqual([]);
  expect(polls()).toBeGreaterThan(2);

  for (const { child } of servers) child.stdin.end();
  expect(await Promise.all(servers.map(({ exited }) => exited))).toEqual([0, 0].map((code) => [code, null]));
});

test('a client that falls behind a small bus is told of exactly the events that it missed', async () => {
  const { poller, writers } = await twoServers(100);
  const allAdded = latch();
  const reading = readAll(poller, () => allAdded.opened);
  await addAll(writers).finally(allAdded.open);
  const { events, gaps } = await reading;
  expect(gaps.length).toBeGreaterThan(0);
  const accounted = events.flatMap(({ id }) => {
    const gap = gaps.find(({ nextId }) => nextId === id);
    return [...(gap ? range(id - gap.missed, id) : []), id];
  });
  expect(accounted).toEqual(range(1, COUNT + 1));
});

test('the client carries on when one of the servers dies', async () => {
  const { servers, poller, writers } = await twoServers(COUNT);
  const events = pollEvents(poller);
  const first = events.next();
  await servers[0].kill();
  await writers[1].call('add', ['a']);
  expect((await first).value).toMatchObject({ id: 1, data: 'a' });
  await events.return?.();
});
