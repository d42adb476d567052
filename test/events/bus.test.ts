import { Router } from 'jsonrpc-duplex';
import { EventBus } from 'jsonrpc-duplex/events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { busBehaviour } from '../support/events.js';
import { call, failureOf, joined } from '../support/peers.js';

busBehaviour(test, async (size) => new EventBus({ size }));

test('keeps 1000 events by default, and each bus has an epoch of its own', async () => {
  const [one, other] = [new EventBus(), new EventBus()];
  expect(one.size).toBe(1000);
  expect((await one.add('a')).epoch).not.toBe((await other.add('a')).epoch);
});

test('bad input is refused, and takes no id', async () => {
  const bus = new EventBus();
  for (const size of [0, -1, 1.5, Number.NaN, '3']) expect(() => new EventBus({ size } as any)).toThrow(/size must/);
  expect(() => Object.assign(bus, { size: 0 })).toThrow(/size must/);
  expect(() => new EventBus({ store: {} as any })).toThrow(/redisStore\(client, key\)/);
  await expect(bus.add(1 as any)).rejects.toThrow(/type must be a string/);
  await expect(bus.add('a', new Map())).rejects.toThrow(/event "a" is not JSON/);
  await expect(bus.add('a', () => {})).rejects.toThrow(/is a function/);
  await expect(bus.since('1' as any)).rejects.toThrow(/lastId must/);
  expect(await bus.add('a')).toMatchObject({ id: 1, data: null });
});

test.each([[['1']], [[-1]], [[0.5]], [[0, -1]], [[0, '1']], [[0, 0, 1]], [[0, 0, '', 0]], [{ lastId: 0 }]])(
  'system.events refuses the params %j',
  async (params) => {
    const router = new Router();
    new EventBus().attach(router);
    expect(await router.dispatch(call(1, 'system.events', params))).toMatchObject({ error: { code: -32602 } });
  },
);

test('a long backlog comes in pages, and an event larger than a page alone', async () => {
  const [client, server] = joined();
  const bus = new EventBus();
  bus.attach(server);
  for (const length of [1e6, 1e6, 3e6, 1]) await bus.add('large', 'x'.repeat(length));
  const idsAfter = async (id: number) => (await client.call('system.events', [id])).map((event: any) => event.id);
  expect([await idsAfter(0), await idsAfter(2), await idsAfter(3)]).toEqual([[1, 2], [3], [4]]);
});

test.each([
  ['large', () => 50_000],
  ['each larger than a page', () => 3e6],
  ['small, then large', (index: number) => (index < 500 ? 1 : 50_000)],
])('catching up on events that are %s reads each from the store about once', async (_, lengthOf) => {
  const texts = new Map([1, 50_000, 3e6].map((length) => [length, JSON.stringify({ data: 'x'.repeat(length) })]));
  const length = lengthOf(0) > 1e6 ? 10 : 1000;
  const events = Array.from({ length }, (_, n) => ({ id: n + 1, epoch: 'e', json: texts.get(lengthOf(n)) as string }));
  const since = vi.fn((lastId: number, count: number) => events.slice(lastId, lastId + count));
  const router = new Router();
  new EventBus({ store: { since, add: () => events[0], newest: () => events.at(-1), trim() {} } }).attach(router);
  for (let lastId = 0; lastId < length; ) {
    lastId += ((await router.dispatch(call(1, 'system.events', [lastId]))) as any).result.length;
  }
  expect(since.mock.results.flatMap(({ value }) => value).length).toBeLessThan(2 * length);
});

function withFakeTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const [client, server] = joined();
  const bus = new EventBus();
  const attachment = bus.attach(server);
  /** Resolves once the calls before it have reached their handlers. */
  const arrival = () => client.call('system.events', [0]);
  return { client, bus, attachment, arrival };
}

test('a wait ends empty after waitMs, and after five minutes at most', async () => {
  const { client, arrival } = withFakeTimers();
  const [short, long] = [1000, 1e12].map((ms) => client.call('system.events', [0, ms]));
  await arrival();
  vi.advanceTimersByTime(999);
  expect(vi.getTimerCount()).toBe(2);
  vi.advanceTimersByTime(1);
  expect(await short).toEqual([]);
  vi.advanceTimersByTime(299_000);
  expect(await long).toEqual([]);
});

test('no timer stays after an event, a cancellation or a dispose', async () => {
  const { client, bus, attachment, arrival } = withFakeTimers();
  const controller = new AbortController();
  const cancelled = failureOf(client.call('system.events', [0, 60_000], { signal: controller.signal }));
  const [woken, disposed] = [0, 1].map((lastId) => client.call('system.events', [lastId, 60_000]));
  await arrival();
  expect(vi.getTimerCount()).toBe(3);
  controller.abort();
  await Promise.all([cancelled, arrival()]);
  await arrival();
  expect(vi.getTimerCount()).toBe(2);
  await bus.add('a');
  expect(await woken).toHaveLength(1);
  attachment.dispose();
  expect(await disposed).toEqual([]);
  expect(vi.getTimerCount()).toBe(0);
  expect(await failureOf(arrival())).toMatchObject({ code: -32601 });
});

test('a change during a read is not missed, and the store is watched only while a poll waits', async () => {
  const events: any[] = [];
  const watchers = new Set<() => void>();
  const store = {
    add: () => events[0],
    trim() {},
    newest: () => events.at(-1),
    since() {
      const found = [...events];
      events.push({ id: 1, epoch: 'e', json: '{"time":1,"type":"late","data":null}' });
      for (const onChange of watchers) onChange();
      return found;
    },
    watch(onChange: () => void) {
      watchers.add(onChange);
      return () => watchers.delete(onChange);
    },
  };
  const router = new Router();
  new EventBus({ store }).attach(router);
  expect(await router.dispatch(call(1, 'system.events', [0, 300_000]))).toMatchObject({ result: [{ type: 'late' }] });
  expect(watchers.size).toBe(0);
});
