import { ConnectionClosedError, ProtocolError, Router, RpcError } from 'jsonrpc-duplex';
import { EventBus, type Gap, type PollOptions, pollEvents } from 'jsonrpc-duplex/events';
import { HttpClient, httpHandler } from 'jsonrpc-duplex/http';
import { listen, supervise } from 'jsonrpc-duplex/node';
import { xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fill } from '../support/events.js';
import { aborted, failureOf, joined, latch } from '../support/peers.js';

/** A server in memory whose bus can be replaced, and whose next requests can be made to fail. */
function service(options: PollOptions = {}, codec?: ReturnType<typeof xmlrpc>) {
  let handler: ReturnType<typeof httpHandler>;
  const failures: (() => Response)[] = [];
  const gaps: Gap[] = [];
  const fetch = async (url: any, init: any) => failures.shift()?.() ?? handler(new Request(url, init));
  const client = new HttpClient('http://127.0.0.1/', { fetch, codec });
  const events = pollEvents(client, { onGap: (gap) => gaps.push(gap), ...options });
  onTestFinished(async () => void (await events.return?.()));
  function start(bus = new EventBus()) {
    const router = new Router();
    bus.attach(router);
    handler = httpHandler(router, { codec });
    return bus;
  }
  async function take(count: number) {
    const ids = [];
    while (ids.length < count) ids.push((await events.next()).value.id);
    return ids;
  }
  return { start, take, events, gaps, failures };
}

function printed() {
  const spy = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return spy.mock.calls;
}

test.each([['JSON'], ['XML-RPC', xmlrpc()]])(
  'gives what follows `after`, then what comes, in %s',
  async (_, codec?) => {
    const bus = new EventBus();
    const [after] = await fill(bus, 3);
    const { start, take, events, gaps } = service({ after }, codec);
    start(bus);
    expect(await take(2)).toEqual([2, 3]);
    const next = events.next();
    expect((await Promise.all([next, bus.add('late', { a: [null] })]))[0].value).toEqual((await bus.since(3))[0]);
    expect(gaps).toEqual([]);
  },
);

test('reports dropped events', async () => {
  const { start, take, gaps } = service();
  const bus = start(new EventBus({ size: 2 }));
  await fill(bus, 3);
  expect(await take(2)).toEqual([2, 3]);
  await fill(bus, 5);
  expect(await take(2)).toEqual([7, 8]);
  expect(gaps).toEqual([
    { reason: 'dropped', lastId: 0, nextId: 2, missed: 1 },
    { reason: 'dropped', lastId: 3, nextId: 7, missed: 3 },
  ]);
});

test('a gap throws when nothing listens for it', async () => {
  const { start, take } = service({ onGap: undefined });
  await fill(start(new EventBus({ size: 1 })), 4);
  await expect(take(1)).rejects.toThrow(/Events 1 to 3 were dropped.*onGap/);
});

test('an event keeps the digits of a large integer', async () => {
  const { start, events } = service();
  await start().add('big', 2n ** 63n + 1n);
  expect((await events.next()).value.data).toBe(2n ** 63n + 1n);
});

test.each([1, 3, 5])('reports a restart, and gives all %i events of the new bus', async (count) => {
  const { start, take, gaps } = service();
  await fill(start(), 3);
  await take(3);
  await fill(start(), count);
  expect(await take(count)).toEqual([1, 2, 3, 4, 5].slice(0, count));
  expect(gaps).toEqual([{ reason: 'restarted', lastId: 3, nextId: 1, missed: 0 }]);
});

test('a restart since a saved position throws when nothing listens for it', async () => {
  const { start, take } = service({ after: { id: 1, epoch: 'old' }, onGap: undefined });
  await fill(start(), 2);
  await expect(take(1)).rejects.toThrow('restarted after event 1');
});

test('outlasts outages, and tells onError of them', async () => {
  const errors: any[] = [];
  const { start, take, failures, gaps } = service({ onError: (error) => errors.push(error) });
  await fill(start(), 1);
  failures.push(
    () => new Response('<h1>Bad Gateway</h1>', { status: 502 }),
    () => new Response('', { status: 429 }),
    () => Response.json({ jsonrpc: '2.0', id: null, error: { code: -32603, message: 'The store is down' } }),
    () => Promise.reject(new TypeError('fetch failed')) as any,
  );
  expect(await take(1)).toEqual([1]);
  expect(errors.map((error) => error.status ?? error.code)).toEqual([502, 429, -32603, undefined]);
  expect(gaps).toEqual([]);
});

test('backs off to a try every few seconds, prints a long outage once, and leaves no timer', async () => {
  const lines = printed();
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const call = vi.fn(() => Promise.reject(new ConnectionClosedError('io', 'Refused')));
  const events = pollEvents({ call });
  const next = events.next();
  await vi.advanceTimersByTimeAsync(60_000);
  expect(call.mock.calls.length).toBeGreaterThan(12);
  expect(call.mock.calls.length).toBeLessThan(32);
  expect(lines).toEqual([[expect.any(String), expect.stringContaining('Refused')]]);
  await events.return?.();
  expect([(await next).done, vi.getTimerCount()]).toEqual([true, 0]);
});

test('does not flood a server that never waits', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const call = vi.fn(async () => []);
  const events = pollEvents({ call });
  void events.next();
  await vi.advanceTimersByTimeAsync(990);
  await events.return?.();
  expect(call).toHaveBeenCalledTimes(4);
});

test('goes on through the restarts of a supervised client, and ends with it', async () => {
  const bus = new EventBus();
  const supervised = supervise(() => {
    const [client, server] = joined();
    bus.attach(server);
    return client;
  });
  const events = pollEvents(supervised);
  for (const id of [1, 2, 3]) {
    const next = events.next();
    await supervised.restart();
    await bus.add('a');
    expect((await next).value.id).toBe(id);
  }
  await supervised.close();
  expect(await failureOf(events.next())).toBeInstanceOf(ConnectionClosedError);
});

test('throws where asking again cannot help', async () => {
  const { events, failures } = service();
  failures.push(() => new Response('', { status: 401 }));
  expect(await failureOf(events.next())).toMatchObject({ status: 401 });

  const [client, server] = joined();
  expect(await failureOf(pollEvents(client).next())).toBeInstanceOf(RpcError);
  server.handle('system.events', () => [{ id: 'one' }]);
  expect(await failureOf(pollEvents(client).next())).toBeInstanceOf(ProtocolError);
  await server.close();
  expect(await failureOf(pollEvents(client.with({})).next())).toBeInstanceOf(ConnectionClosedError);
});

test.each(['an abort', 'return'])('%s ends the poll in flight, on the server too', async (way) => {
  const [client, server] = joined({ timeout: 1 });
  const arrival = latch<AbortSignal>();
  server.use(({ context }, next) => {
    arrival.open(context.signal);
    return next();
  });
  new EventBus().attach(server);
  const controller = new AbortController();
  const events = pollEvents(client, { signal: controller.signal });
  const next = events.next().catch((error) => error);
  const signal = await arrival.opened;
  if (way === 'return') await events.return?.();
  else controller.abort('enough');
  expect(await next).toEqual(way === 'return' ? { done: true } : 'enough');
  await aborted(signal);
});

test('after an abort, events that have already arrived are not given', async () => {
  const controller = new AbortController();
  const { start, events } = service({ signal: controller.signal });
  await fill(start(), 3);
  const seen: number[] = [];
  const loop = async () => {
    for await (const { id } of events) controller.abort(seen.push(id));
  };
  await failureOf(loop());
  expect(seen).toEqual([1]);
});

test('bad options throw at once', () => {
  const [client] = joined();
  expect(() => pollEvents('http://127.0.0.1/' as any)).toThrow(/takes a Client/);
  expect(() => pollEvents(client, { after: 3 as any })).toThrow(/after must be/);
  expect(() => pollEvents(client, { wait: -1 })).toThrow(/wait must be/);
});

const low = { limits: { messageBytes: 20_000 } };

test.each([
  ["the server's limit", low, {}],
  ["the client's limit", {}, low],
  ["the client's limit on values", {}, { limits: { values: 100 } }],
  ["the server's limit, in XML-RPC", { ...low, codec: xmlrpc(), maskErrors: false }, { codec: xmlrpc() }],
  [
    "the server's limit, in XML-RPC, with masked errors",
    { ...low, codec: xmlrpc(), maskErrors: true },
    { codec: xmlrpc() },
  ],
])('a backlog past %s arrives whole', async (_, ofServer, ofClient) => {
  const [bus, router] = [new EventBus(), new Router()];
  bus.attach(router);
  const added = await fill(bus, 300);
  const handler = httpHandler(router, ofServer);
  const fetch = (url: any, init: any) => handler(new Request(url, init));
  const [polled, errors] = [[] as unknown[], [] as unknown[]];
  const client = new HttpClient('http://127.0.0.1/', { fetch, ...ofClient });
  for await (const event of pollEvents(client, { onError: (error) => errors.push(error) })) {
    if (polled.push(event) === added.length) break;
  }
  expect(polled).toEqual(added);
  expect(errors.length > 0).toBe('maskErrors' in ofServer && ofServer.maskErrors);
});

test("one event past the client's limit throws, after those before it", async () => {
  const [bus, router] = [new EventBus(), new Router()];
  bus.attach(router);
  for (const length of [1, 30_000]) await bus.add('a', 'x'.repeat(length));
  const fetch = (url: any, init: any) => httpHandler(router)(new Request(url, init));
  const events = pollEvents(new HttpClient('http://127.0.0.1/', { fetch, ...low }));
  expect((await events.next()).value.id).toBe(1);
  expect((await failureOf(events.next())).message).toContain('limits.messageBytes is 20000');
});

test("a poll outlasts the client's own deadline", async () => {
  const [client, server] = joined({ deadline: 1 });
  const bus = new EventBus();
  bus.attach(server);
  server.handle('hang', (_, { signal }) => aborted(signal));
  const onError = vi.fn();
  const events = pollEvents(client, { onError });
  onTestFinished(async () => void (await events.return?.()));
  const next = events.next();
  await failureOf(client.call('hang', [], { deadline: 200 }));
  await bus.add('late');
  expect((await next).value.type).toBe('late');
  expect(onError).not.toHaveBeenCalled();
});

test('disposing of attach lets a server drain, and its pollers go on to the next one', async () => {
  const [old, next, bus, held] = [new Router(), new Router(), new EventBus(), latch()];
  old.use((_call, run) => {
    held.open();
    return run();
  });
  const attached = bus.attach(old);
  bus.attach(next);
  const server = await listen('http://127.0.0.1:0', { router: old });
  const events = pollEvents(new HttpClient(server.address), { wait: 300_000 });
  const first = events.next();
  await held.opened;

  const closed = server.close({ drain: 300_000, refuseNew: true });
  attached.dispose();
  const successor = await listen(server.address, { router: next });
  onTestFinished(() => successor.close());
  await closed;
  await bus.add('added');
  expect((await first).value).toMatchObject({ id: 1, type: 'added' });
  await events.return?.();
});
