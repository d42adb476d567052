import { EventEmitter } from 'node:events';
import { PassThrough, Writable } from 'node:stream';
import { type Channel, type ChannelEvents, fromPort, Peer, Router } from 'jsonrpc-duplex';
import { describe, expect, test } from 'vitest';
import { call, closing, framed, joined, latch, never, next, rawPeer } from '../support/peers.js';
import { overEachLink } from './links.js';

const MiB = 2 ** 20;
const times = <Item>(length: number, make: (n: number) => Item) => Array.from({ length }, (_, n) => make(n));

function channelWith(send: Channel['send']) {
  const channel = { events: {} as ChannelEvents, open: (events) => (channel.events = events), send, close() {} };
  return channel;
}

describe('a batch that asks for a gigabyte', () => {
  const limits = { messageBytes: 2.5 * MiB };
  const batch = [...times(1000 - 1, (n) => call(n, 'doc')), call('last', 'small')];
  const check = (responses: any[]) => {
    expect(responses.filter(({ result }) => result?.length === MiB)).toHaveLength(2);
    const refusals = responses.filter(
      ({ error }) => error?.code === -32603 && /to the batch take.*messageBytes/.test(error.message),
    );
    expect(refusals).toHaveLength(997);
    expect(responses.at(-1).result).toBe('fits');
  };
  function serving() {
    const router = new Router({ limits });
    const doc = 'x'.repeat(MiB);
    router.handle('doc', () => ({ toJSON: () => doc }));
    router.handle('small', async () => 'fits');
    return router;
  }

  test('is cut down before it is encoded, on a peer', async () => {
    const [client, server] = joined({ router: serving(), limits });
    server.on('warning', () => {});
    const raw = client.raw();
    raw.send(batch);
    check(await new Promise((resolve) => raw.onMessage(resolve)));
  });

  test('is cut down before it is encoded, with no connection', async () => {
    check(JSON.parse((await serving().process(JSON.stringify(batch))) as string));
  });

  test('is left whole by dispatch, which encodes nothing', async () => {
    const responses: any = await serving().dispatch(batch);
    expect(responses.filter(({ error }) => error)).toEqual([]);
  });
});

test('batches that wait for a slow call count toward bufferedBytes, for as long as they wait', async () => {
  const [client, server] = joined({ limits: { bufferedBytes: 3.5 * MiB }, grace: 0 });
  server.handle('doc', () => 'x'.repeat(MiB));
  server.handle('soon', async () => {});
  server.handle('never', never);
  for (let n = 0; n < 10; n++) await client.batch([{ method: 'doc' }, { method: 'soon' }]);
  const results = latch<string>();
  server.handle('later', () => results.opened);
  times(5, () => client.batch([{ method: 'later' }, { method: 'never' }]));
  await client.call('soon');
  results.open('x'.repeat(MiB));
  expect(await server.closed).toMatchObject({ reason: 'limit', message: expect.stringMatching(/Batches.*bufferedB/) });
});

overEachLink('a batch of slow handlers lets timers run, and is overtaken by nothing', async (client, server) => {
  const events: unknown[] = [];
  server.handle('slow', ([n]) => {
    if (n === 0) setTimeout(() => events.push('timer'));
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3);
    events.push(n);
  });
  const batch = client.batch(times(20, (n) => ({ method: 'slow', params: [n] })));
  await Promise.all([batch, client.call('slow', [20])]);
  expect(events.filter((event) => event !== 'timer')).toEqual(times(21, (n) => n));
  expect(events.slice(0, 10)).toContain('timer');
});

test.each(['stream', 'channel'])('no call is started once a %s is dropped for not reading', async (kind) => {
  const readable = new PassThrough();
  const channel = channelWith(never);
  const transport = kind === 'stream' ? { readable, writable: new Writable({ write() {} }) } : channel;
  const peer = closing(new Peer(transport, { limits: { bufferedBytes: 4 * MiB }, grace: 0 }));
  let started = 0;
  peer.handle('doc', () => `${started++}`.padEnd(MiB));
  const calls = times(100, (n) => call(n, 'doc'));
  readable.write(calls.map(framed).join(''));
  if (kind === 'channel') for (const each of calls) channel.events.message(JSON.stringify(each));
  expect((await peer.closed).reason).toBe('limit');
  expect(started).toBeLessThanOrEqual(5);
});

test('a channel whose promises stay open is given little, and what waits for it counts toward the limit', async () => {
  let given = 0;
  const channel = channelWith((data) => {
    given += data.length;
    return never();
  });
  const peer = new Peer(channel, { limits: { bufferedBytes: MiB }, grace: 0 });
  times(40_000, () => peer.notify('m'));
  expect((await peer.closed).reason).toBe('limit');
  expect(given).toBeLessThan(MiB / 10);
});

test('small messages behind a stalled reader are gathered into few writes, and all arrive in order', async () => {
  const [writes, resumed] = [[] as Buffer[], latch()];
  const writable = new Writable({
    write(chunk, _, done) {
      writes.push(chunk);
      resumed.opened.then(() => done());
    },
  });
  const peer = closing(new Peer({ readable: new PassThrough(), writable }, { framing: 'newline', grace: 0 }));
  peer.notify('first', ['x'.repeat(MiB)]);
  for (let n = 0; n < 2000; n++) {
    peer.notify('m', [n]);
    await new Promise(setImmediate);
  }
  resumed.open();
  await peer.notify('m', [2000]);
  const [, ...lines] = Buffer.concat(writes).toString().trim().split('\n');
  expect(lines.map((line) => JSON.parse(line).params[0])).toEqual(times(2001, (n) => n));
  expect(writes.length).toBeLessThan(20);
});

describe('a loop lets timers run', () => {
  async function untilTimer(step: () => unknown) {
    let hasFired = false;
    setTimeout(() => (hasFired = true), 20);
    for (const end = Date.now() + 10_000; !hasFired && Date.now() < end; ) await step();
    expect(hasFired).toBe(true);
  }

  overEachLink('of notifications', (client) => untilTimer(() => client.notify('m')));
  overEachLink('of calls', (client) => untilTimer(() => client.call('echo')));
  overEachLink('of raw messages', (client) => {
    const raw = client.raw();
    return untilTimer(() => raw.send({ jsonrpc: '2.0', method: 'm' }));
  });
  overEachLink('over a stream', (client, server) => {
    server.handle('zeros', () => new ReadableStream({ pull: (controller) => controller.enqueue(0) }));
    const stream = client.stream('zeros');
    return untilTimer(() => stream.next());
  });

  test('of notifications, over a channel that takes all at once', () => {
    const peer = closing(new Peer(channelWith(() => {})));
    return untilTimer(() => peer.notify('m'));
  });
});

/** Two ports shaped like Electron's `MessagePortMain`, whose events are made by `eventOf`. */
function emitterPorts(eventOf: (data: unknown) => unknown) {
  const ports = times(2, (n) =>
    Object.assign(new EventEmitter(), {
      errors: 0,
      postMessage(data: any) {
        if (data.error) ports[n].errors++;
        setImmediate(() => ports[1 - n].emit('message', eventOf(data)));
      },
      start() {},
      close: () => ports[1 - n].emit('close'),
    }),
  );
  return ports;
}

test("peers talk over ports shaped like Electron's", async () => {
  const [client, server] = emitterPorts((data) => ({ data, ports: [] })).map((port) => new Peer(fromPort(port)));
  server.handle('echo', (params) => params);
  expect(await client.call('echo', [1])).toEqual([1]);
  await client.close();
  expect((await server.closed).reason).toBe('ended');
});

test("peers that cannot read each other's errors stop trading them", async () => {
  const ports = emitterPorts((wrapped) => ({ wrapped }));
  const peers = ports.map((port) => closing(new Peer(fromPort(port))));
  for (const peer of peers) peer.on('warning', () => {});
  peers[0].notify('m');
  await next(peers[1], 'warning');
  for (let turn = 0; turn < 3000; turn++) await new Promise(setImmediate);
  expect(ports.map(({ errors }) => errors)).toEqual([1000, 1000]);

  ports[1].emit('message', { jsonrpc: '2.0', method: 'm' });
  ports[1].emit('message', {});
  await expect.poll(() => ports[1].errors).toBe(1001);
});

test('a peer that is refused leaves web streams unlocked', async () => {
  const { readable, writable } = new TransformStream();
  expect(() => new Peer({ readable, writable }, { framing: 'nope' as any })).toThrow(/Unknown framing/);
  expect(() => new Peer({ readable, writable: {} as any })).toThrow(/writable/);
  expect([readable.locked, writable.locked]).toEqual([false, false]);
  writable.getWriter();
  expect(() => new Peer({ readable, writable })).toThrow(/locked/);
  expect(readable.locked).toBe(false);
});

test('a client whose connection has broken gets no more work than bufferedBytes of responses', async () => {
  const { peer, output, send } = rawPeer({ limits: { bufferedBytes: 500_000 } });
  let started = 0;
  peer.handle('large', () => 'x'.repeat(100_000 + started++));
  peer.handle('break', () => void output.destroy());
  send(call(0, 'break'), ...Array.from({ length: 200 }, (_, n) => call(n + 1, 'large')));
  await peer.closed;
  expect(started).toBeGreaterThan(0);
  expect(started).toBeLessThan(12);
});
