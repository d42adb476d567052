import { ConnectionClosedError, pair, Router, RpcError, TimeoutError } from 'jsonrpc-duplex';
import { connect, listen, type SuperviseOptions, spawnPeer, supervise } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { aborted, closing, failureOf, latch, never } from '../support/peers.js';
import { anyAddress, nextEvent } from '../support/servers.js';
import { inMemory } from './supervised.js';

describe('starting', () => {
  test('what is asked before onStart has finished follows it, in order and as it was', async () => {
    const hold = latch();
    const { service, seen } = inMemory({ onStart: (peer) => hold.opened.then(() => peer.call('life', ['first'])) });
    const params = { list: [1], when: new Date(0) };
    const sent = [service.notify('note', params), service.remote.life(2), service.batch([{ method: 'life' }])];
    params.list.push(2);
    params.when.setTime(1);
    hold.open();
    expect(await Promise.all(sent)).toEqual([undefined, 1, [{ status: 'fulfilled', value: 1 }]]);
    expect(seen).toEqual([
      ['life', ['first']],
      ['note', { list: [1], when: '1970-01-01T00:00:00.000Z' }],
      ['life', [2]],
      ['life', undefined],
    ]);
  });

  test('a waiting call obeys its signal and its timeout, and is then never sent', async () => {
    const hold = latch();
    const { service, seen } = inMemory({ onStart: () => hold.opened });
    const controller = new AbortController();
    const cancelled = service.call('hang', [], { signal: controller.signal });
    controller.abort('enough');
    expect(await failureOf(cancelled)).toBe('enough');
    expect(await failureOf(service.call('hang', [], { signal: controller.signal }))).toBe('enough');
    expect(await failureOf(service.with({ timeout: 1 }).call('hang'))).toBeInstanceOf(TimeoutError);
    hold.open();
    await service.call('life');
    expect(seen).toEqual([['life', undefined]]);
  });

  test('circular params fail their call alone', async () => {
    const { service } = inMemory();
    const circular: any = {};
    circular.self = circular;
    const outcomes = await Promise.allSettled([service.call('life', circular), service.call('life')]);
    expect(outcomes).toMatchObject([{ status: 'rejected' }, { value: 1 }]);
  });

  test('a stream waits too', async () => {
    const values = [];
    for await (const value of inMemory().service.stream('count')) values.push(value);
    expect(values).toEqual([1, 2]);
  });

  test('bad arguments throw at once', () => {
    expect(() => supervise(pair()[0] as any)).toThrow(/takes a function/);
    expect(() => supervise(never, { maxFailures: -1 })).toThrow(/maxFailures/);
    expect(() => inMemory().service.on('strated' as any, () => {})).toThrow(/Unknown event 'strated'/);
  });
});

describe('after a stop', () => {
  test('a call in flight rejects and is not sent again, and one made in its catch reaches the next peer', async () => {
    const { service, seen, far } = inMemory();
    const retried = service.call('hang').catch((error) => Promise.all([error, service.call('life')]));
    await service.call('life');
    await far().close();
    expect(await retried).toEqual([expect.any(ConnectionClosedError), 2]);
    expect(seen.map(([method]) => method)).toEqual(['hang', 'life', 'life']);
  });

  test('notifications reject until onStart has finished', async () => {
    const [second, hold] = [latch(), latch()];
    const onStart = vi.fn().mockReturnValueOnce(0);
    onStart.mockImplementation(() => Promise.all([second.open(), hold.opened]));
    const { service, seen, far } = inMemory({ onStart });
    const early = service.call('hang').catch(() => failureOf(service.notify('early')));
    await service.call('life');
    await far().close();
    expect((await early).message).toContain('"early" was not sent');
    await second.opened;
    service.notifier.ignored();
    expect(await failureOf(service.notify('late'))).toMatchObject({ reason: 'ended' });
    expect(await failureOf(service.batch([{ method: 'late', notification: true }]))).toMatchObject({ reason: 'ended' });
    hold.open();
    await nextEvent(service, 'started');
    await service.notify('good');
    await service.call('life');
    expect(seen.map(([method]) => method)).toEqual(['hang', 'life', 'good', 'life']);
  });

  test('handlers and listeners outlive it, until they are removed', async () => {
    const { service, far } = inMemory();
    const [handler, listener, once, removed] = [vi.fn(), vi.fn(), vi.fn(), vi.fn()];
    const handling = service.handle('ask', () => 'yes');
    service.onNotification('log', handler);
    const listening = service.on('notification::log', listener);
    service.once('notification', once);
    service.on('notification', removed);
    service.off('notification', removed);
    service.on('started', removed);
    service.off('started', removed);
    for (const _ of [1, 2]) {
      await service.restart();
      far().notify('log');
      expect(await far().call('ask')).toBe('yes');
    }
    handling.dispose();
    listening.dispose();
    far().notify('log');
    expect(await failureOf(far().call('ask'))).toMatchObject({ code: -32601 });
    expect([handler, listener, once, removed].map((spy) => spy.mock.calls.length)).toEqual([3, 2, 1, 0]);
  });

  test('a child that crashes is started again', async () => {
    const script = `require('jsonrpc-duplex/node').stdioPeer().expose({ pid: () => process.pid, crash: () => process.exit(3) })`;
    const service = closing(supervise(() => spawnPeer(process.execPath, ['-e', script]), { minDelay: 1 }));
    const first = await service.call('pid');
    const stopped = nextEvent(service, 'stopped');
    expect(await failureOf(service.call('crash'))).toMatchObject({ reason: 'exited', exitCode: 3 });
    const second = await service.call('pid');
    expect(await stopped).toMatchObject({ exitCode: 3 });
    expect(second).not.toBe(first);
    expect(service.peer?.process.pid).toBe(second);
    await service.close();
    expect(() => process.kill(second, 0)).toThrow(/ESRCH/);
  });

  test('a connection is made again once its server is back', async () => {
    const [address, router] = [anyAddress('unix'), new Router()];
    router.handle('ping', () => 'pong');
    const service = closing(supervise(() => connect(address), { maxDelay: 10, maxFailures: Infinity }));
    expect((await nextEvent(service, 'stopped')).message).toContain(`Cannot connect to ${address}`);
    for (const _ of [1, 2]) {
      const waiting = service.call('ping');
      const server = await listen(address, { router });
      expect(await waiting).toBe('pong');
      await Promise.all([nextEvent(service, 'stopped'), server.close()]);
    }
  });
});

describe('giving up', () => {
  test('after five failures calls reject, until restart()', async () => {
    let isBroken = true;
    const onStart = () => isBroken && Promise.reject(new RpcError(1, 'no licence'));
    const { service, ends } = inMemory({ onStart });
    const events: string[] = [];
    for (const event of ['started', 'stopped', 'failed'] as const) service.on(event, () => events.push(event));
    const error = await failureOf(service.call('life'));
    expect(error).toBeInstanceOf(ConnectionClosedError);
    expect(error.message).toMatch(/Gave up after 5 failures.*onStart failed: no licence/);
    expect(await failureOf(service.call('life'))).toBe(error);
    expect(await failureOf(service.notify('life'))).toBe(error);
    expect([ends.length, service.peer]).toEqual([5, undefined]);
    isBroken = false;
    await service.restart();
    expect(await service.call('life')).toBe(6);
    expect(events).toEqual([...Array(5).fill('stopped'), 'failed', 'started']);
  });

  test.each([
    ['a missing command', () => spawnPeer('no-such-program-anywhere'), /no-such-program-anywhere/],
    ['a throw', () => JSON.parse('{'), /Starting failed: .*JSON/],
    ['what is no peer', () => ({}), /must return a Peer/],
  ])('the error names the last cause: %s', async (_, start, message) => {
    const service = closing(supervise(start, { minDelay: 1, maxFailures: 2, onStart: (peer) => peer.call('hello') }));
    expect(await nextEvent(service, 'failed')).toMatchObject({
      reason: 'spawn',
      message: expect.stringMatching(message),
    });
  });

  test('the delay doubles, and a failure counts for three minutes', async () => {
    vi.useFakeTimers({ now: 0 });
    onTestFinished(() => void vi.useRealTimers());
    vi.spyOn(Math, 'random').mockReturnValue(0);
    onTestFinished(() => void vi.restoreAllMocks());
    const startsWith = async (options: SuperviseOptions) => {
      const [times, begin] = [[] as number[], Date.now()];
      const service = supervise(() => Promise.reject(times.push(Date.now() - begin)), options);
      await vi.advanceTimersByTimeAsync(600_000);
      await service.close();
      expect(vi.getTimerCount()).toBe(0);
      return times;
    };
    expect(await startsWith({})).toEqual([0, 200, 600, 1400, 3000]);
    expect(await startsWith({ minDelay: 44_000 })).toHaveLength(5);
    expect(await startsWith({ minDelay: 46_000 })).toHaveLength(14);
  });
});

describe('closing', () => {
  test('waiting and later calls reject, and nothing starts again', async () => {
    const { service, ends, far } = inMemory({ onStart: never });
    const waiting = failureOf(service.call('life'));
    service[Symbol.dispose]();
    await service[Symbol.asyncDispose]();
    for (const error of [waiting, failureOf(service.call('life')), failureOf(service.restart())]) {
      expect(await error).toMatchObject({ reason: 'closed' });
    }
    await far().closed;
    expect(ends).toHaveLength(1);
  });

  test('a peer that comes too late is closed', async () => {
    const [near, far] = pair();
    await supervise(({ signal }) => aborted(signal).then(() => near)).close();
    expect(await far.closed).toMatchObject({ reason: 'ended' });
  });

  test('drain lets a call finish', async () => {
    const { service, far } = inMemory();
    const hold = latch<string>();
    far().handle('slow', () => hold.opened);
    const slow = service.call('slow');
    await service.call('life');
    const closed = service.close({ drain: 30_000 });
    hold.open('done');
    expect(await Promise.all([slow, closed])).toEqual(['done', undefined]);
  });

  test.each(['the start', 'an interceptor'])('drain also lets a call finish that waits for %s', async (what) => {
    const hold = latch();
    const { service, seen } = inMemory({
      onStart: () => what === 'the start' && hold.opened,
      onReady: () => service.notify('note', ['state']),
      intercept:
        what === 'the start' ? [] : [({ isNotification }, next) => (isNotification ? next() : hold.opened.then(next))],
    });
    const waiting = service.call('life');
    const closed = service.close({ drain: 30_000 });
    hold.open();
    expect(await Promise.all([waiting, closed])).toEqual([1, undefined]);
    expect(seen.map(([method]) => method)).toEqual(['note', 'life']);
  });

  test('a start that outlasts the drain is given up', async () => {
    const { service } = inMemory({ onStart: never });
    const failure = failureOf(service.call('life'));
    await service.close({ drain: 10 });
    expect(await failure).toMatchObject({ reason: 'closed' });
  });

  test('several restarts at once leave one peer', async () => {
    const { service, ends } = inMemory();
    await service.call('life');
    await Promise.all([service.restart(), service.restart(), service.restart()]);
    expect([await service.call('life'), ends.length]).toEqual([2, 2]);
  });
});
