import type { BusEvent, EventBus } from 'jsonrpc-duplex/events';
import { expect, type TestAPI } from 'vitest';
import { joined } from './peers.js';

export const idsOf = (events: BusEvent[]) => events.map(({ id }) => id);

/** Adds this many events at once. */
export const fill = (bus: EventBus, count: number) =>
  Promise.all(Array.from({ length: count }, (_, index) => bus.add('tick', index)));

/** What a bus does, whatever its store. */
export function busBehaviour(test: TestAPI | TestAPI['skip'], makeBus: (size?: number) => Promise<EventBus>) {
  test('ids count from 1 in the order of the calls, and since gives what follows an id', async () => {
    const bus = await makeBus();
    expect(await bus.since(0)).toEqual([]);
    const before = Date.now();
    const added = await fill(bus, 3);
    expect(added).toEqual(
      [0, 1, 2].map((data) => ({ id: data + 1, time: expect.any(Number), type: 'tick', data, epoch: added[0].epoch })),
    );
    expect(added[0].time).toBeGreaterThanOrEqual(before);
    expect(added[0].time).toBeLessThanOrEqual(Date.now());
    expect(await bus.since(0)).toEqual(added);
    expect(await bus.since(2)).toEqual([added[2]]);
    expect([await bus.since(3), await bus.since(Number.MAX_SAFE_INTEGER)]).toEqual([[], []]);
  });

  test('keeps the newest events, as many as its size says', async () => {
    const bus = await makeBus(3);
    await fill(bus, 5);
    expect(idsOf(await bus.since(0))).toEqual([3, 4, 5]);
    bus.size = 1;
    expect(idsOf(await bus.since(0))).toEqual([5]);
    bus.size = Infinity;
    await fill(bus, 3);
    expect(idsOf(await bus.since(0))).toEqual([5, 6, 7, 8]);
  });

  test('data stays as it was when it was added', async () => {
    const bus = await makeBus();
    const data = { text: '\0\ud83e"🦊', list: [1] };
    const adding = bus.add('\r\n', data);
    data.list.push(2);
    (await adding).data.list.push(3);
    (await bus.since(0))[0].data.list.push(4);
    expect(await bus.since(0)).toMatchObject([{ type: '\r\n', data: { text: data.text, list: [1] } }]);
  });

  test('system.events answers at once, or waits for the next event', async () => {
    const [client, server] = joined();
    const bus = await makeBus();
    bus.attach(server);
    const waiting = client.call('system.events', [0, 300_000]);
    expect(await client.call('system.events', [0, 1])).toEqual([]);
    const event = await bus.add('a', { b: 1 });
    expect(await waiting).toEqual([event]);
    expect(await client.call('system.events')).toEqual([event]);
    expect(await client.call('system.events', [1])).toEqual([]);
  });

  test('a backlog comes in pages that fit messageBytes, counted in bytes, or the count that is asked for', async () => {
    const [client, server] = joined({ limits: { messageBytes: 20_000 } });
    const bus = await makeBus();
    bus.attach(server);
    const added = await Promise.all(
      Array.from({ length: 900 }, (_, n) => bus.add('a', '€'.repeat(n % 300 ? 9 : 6000))),
    );
    const polled: BusEvent[] = [];
    while (polled.length < added.length) polled.push(...(await client.call('system.events', [polled.length])));
    expect(polled).toEqual(added);
    expect(idsOf(await client.call('system.events', [1, 0, null, 3]))).toEqual([2, 3, 4]);
  });

  test('a poll that gives an epoch starts over if its position is from another life of the bus', async () => {
    const [client, server] = joined();
    const bus = await makeBus();
    bus.attach(server);
    const [{ epoch }] = await fill(bus, 2);
    const poll = async (lastId: number, from?: string) => idsOf(await client.call('system.events', [lastId, 0, from]));
    expect([await poll(1, epoch), await poll(1, ''), await poll(2, epoch), await poll(9)]).toEqual([[2], [2], [], []]);
    for (const ids of [await poll(1, 'old'), await poll(2, 'old'), await poll(9, '')]) expect(ids).toEqual([1, 2]);
  });
}
