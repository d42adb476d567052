import { PassThrough } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { Peer, type PeerOptions, Router } from 'jsonrpc-duplex';
import { httpHandler } from 'jsonrpc-duplex/http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { aborted, call, closing, failureOf, joined, latch, never, note, rawPeer } from '../support/peers.js';

const KiB = 1024;
const times = <Item>(length: number, make: (n: number) => Item) => Array.from({ length }, (_, n) => make(n));

/** Two peers on pipes that hold little, so that a reader which pauses soon holds up its writer. */
function piped(options: PeerOptions) {
  const [there, back] = [new PassThrough(), new PassThrough()];
  const sender = closing(new Peer({ readable: back, writable: there }, { grace: 0 }));
  return [sender, closing(new Peer({ readable: there, writable: back }, { ...options, grace: 0 }))] as const;
}

async function flood(sender: Peer, count: number, text = 'x'.repeat(4 * KiB)) {
  for (let n = 0; n < count; n++) await sender.notify('store', [n, text]);
}

/** Lets time pass, as fast as it can, until a promise has settled. Stalls then take no real time. */
async function hurry<Value>(promise: Promise<Value>) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  let isOver = false;
  const outcome = promise.finally(() => (isOver = true));
  for (outcome.catch(() => {}); !isOver; await turn()) vi.advanceTimersByTime(100);
  vi.useRealTimers();
  return outcome;
}

describe('the params of running calls count toward bufferedBytes', () => {
  const limits = { bufferedBytes: 300 * KiB };
  const refusal = { code: -32000, message: expect.stringContaining('limits.bufferedBytes') };

  test.each([
    ['text', 'x'.repeat(200 * KiB)],
    ['text of two bytes a character', `${'x'.repeat(100 * KiB)}€`],
    ['small objects', times(3500, () => ({}))],
  ])('by the memory that they take: %s', async (_, value) => {
    const [client, server] = joined({ limits });
    const slow = latch();
    server.handle('slow', () => slow.opened);
    server.handle('quick', () => 'done');
    const admitted = [client.call('slow', [value])];
    expect(await client.call('quick')).toBe('done');
    admitted.push(client.call('slow', [value]));
    expect(await failureOf(client.call('quick'))).toMatchObject(refusal);
    slow.open();
    await Promise.all(admitted);
    expect(await client.call('quick')).toBe('done');
  });

  test('for as long as their stream is open', async () => {
    const { peer, send, read } = rawPeer({ limits });
    peer.handle('rows', () => new ReadableStream());
    send(call(1, 'rows', ['x'.repeat(400 * KiB)]), call(2, 'echo'));
    const { token } = (await read()).result;
    expect((await read()).error).toMatchObject(refusal);
    send(note('$/enumerator/abort', [token]), call(3, 'echo', [1]));
    expect((await read()).result).toEqual([1]);
  });

  test('as do the values that a stream has read ahead', async () => {
    const { peer, send, read } = rawPeer({ limits });
    peer.handle('rows', async function* () {
      yield 'x'.repeat(200 * KiB);
    });
    send(call(1, 'rows'), call(2, 'rows'));
    await read().then(read);
    send(call(3, 'echo'));
    expect((await read()).error).toMatchObject(refusal);
  });

  test('once, if a handler ties them in a cycle', async () => {
    const [client, server] = joined({ limits });
    server.handle('tie', (params) => params.push(params) && never());
    server.handle('quick', () => 'done');
    client.call('tie', ['x'.repeat(100 * KiB)]);
    expect(await client.call('quick')).toBe('done');
  });

  test('over HTTP, where a notification is refused too', async () => {
    const [router, started, slow] = [new Router({ limits }), latch(), latch()];
    router.handle('slow', () => {
      started.open();
      return slow.opened;
    });
    const handler = httpHandler(router);
    const headers = { 'content-type': 'application/json' };
    const post = (message: unknown) =>
      handler(new Request('http://localhost/', { method: 'POST', headers, body: JSON.stringify(message) }));
    const first = post(note('slow', ['x'.repeat(400 * KiB)]));
    await started.opened;
    expect(await (await post(call(1, 'slow'))).json()).toMatchObject({ error: refusal });
    const refused = await post([call(1, 'slow'), note('slow')]);
    expect([refused.status, await refused.text()]).toEqual([503, refusal.message]);
    slow.open();
    expect([(await first).status, (await post(note('slow'))).status]).toEqual([204, 204]);
  });
});

describe.each([
  ['concurrentCalls', { concurrentCalls: 20 }],
  ['bufferedBytes', { bufferedBytes: 400 * KiB }],
])('a flood of notifications past %s', (_, limits) => {
  /** Handles one notification in each turn of the event loop. */
  function storeSlowly(receiver: Peer) {
    const state = { stored: [] as number[], running: 0, mostRunning: 0, last: Promise.resolve() };
    receiver.onNotification('store', ([n]) => {
      state.mostRunning = Math.max(state.mostRunning, ++state.running);
      state.last = state.last.then(async () => {
        for (let turns = 0; turns < 5; turns++) await turn();
        state.stored.push(n);
        state.running--;
      });
      return state.last;
    });
    receiver.handle('sync', () => state.last);
    return state;
  }

  test('is slowed, and nothing is lost, even while an older call waits for its sender', async () => {
    const [sender, receiver] = piped({ limits });
    const state = storeSlowly(receiver);
    sender.handle('build', () => flood(sender, 500));
    await receiver.call('build');
    await state.last;
    expect(state.stored).toEqual(times(500, (n) => n));
    expect(state.mostRunning).toBeLessThan(60);
  });

  test('is read on, at once, for handlers that call back', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const [sender, receiver] = piped({ limits });
    let wave = { confirmed: new Set<number>(), done: latch() };
    sender.handle('confirm', ([n]) => n);
    receiver.onNotification('store', async ([n]) => {
      await turn();
      if (wave.confirmed.add(await receiver.call('confirm', [n])).size === 50) wave.done.open();
    });
    // Each wave is enough for a pause. More at once could rightly fill bufferedBytes while reading has to go on.
    for (let waves = 0; waves < 4; waves++) {
      wave = { confirmed: new Set(), done: latch() };
      await Promise.all([flood(sender, 50), wave.done.opened]);
      expect(wave.confirmed).toEqual(new Set(times(50, (n) => n)));
    }
    vi.useRealTimers();
  });

  test('is read on, after a stall, for handlers that wait for a later message', async () => {
    const [sender, receiver] = piped({ limits });
    const commit = latch();
    receiver.onNotification('store', () => commit.opened);
    receiver.handle('commit', () => commit.open());
    await hurry(turn().then(() => flood(sender, 60).then(() => sender.call('commit'))));
  });
});

test('notifications whose handlers never finish end the connection, and the error names the limit', async () => {
  const [sender, receiver] = piped({ limits: { bufferedBytes: 400 * KiB } });
  let started = 0;
  receiver.onNotification('store', () => ++started && never());
  void flood(sender, 1000).catch(() => {});
  const { reason, message } = await hurry(receiver.closed);
  expect([reason, message]).toEqual(['limit', expect.stringMatching(/notifications.*limits\.bufferedBytes/)]);
  expect(started).toBeLessThan(120);
});

test('the heartbeat does not take a pause of its own peer for silence', async () => {
  const [sender, receiver] = piped({ limits: { concurrentCalls: 1 }, heartbeat: { every: 5, timeout: 200 } });
  const [paused, stored] = [latch(), latch()];
  receiver.onNotification('store', ([n]) => {
    if (n === 1) paused.open();
    return stored.opened;
  });
  receiver.handle('sync', () => 'alive');
  void flood(sender, 2);
  await paused.opened;
  setTimeout(stored.open, 400);
  await stored.opened;
  expect(await sender.call('sync')).toBe('alive');
});

test('a drain waits for the handlers of notifications', async () => {
  const [client, server] = joined();
  const [started, saved] = [latch<AbortSignal>(), latch()];
  server.onNotification('save', (_, { signal }) => {
    started.open(signal);
    return saved.opened;
  });
  client.notify('save');
  const signal = await started.opened;
  const closed = server.close({ drain: Infinity });
  for (let turns = 0; turns < 10; turns++) await turn();
  expect(signal.aborted).toBe(false);
  saved.open();
  await closed;
});

test("many running handlers of notifications share their signals among few, and the connection's end aborts all", async () => {
  const [client, server] = joined();
  const [sharers, aborts] = [new Map<AbortSignal, number>(), [] as Promise<unknown>[]];
  server.handle('sync', () => {});
  server.onNotification('watch', (_, { signal }) => {
    sharers.set(signal, (sharers.get(signal) ?? 0) + 1);
    aborts.push(aborted(signal));
    return aborts.at(-1);
  });
  times(3000, () => client.notify('watch'));
  await client.call('sync');
  expect(Math.max(...sharers.values())).toBeLessThan(300);
  await server.close();
  expect(await Promise.all(aborts)).toHaveLength(3000);
});
