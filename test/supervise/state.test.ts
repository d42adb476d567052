import { pair, TimeoutError } from 'jsonrpc-duplex';
import { supervise } from 'jsonrpc-duplex/supervise';
import { describe, expect, test, vi } from 'vitest';
import { closing, failureOf, latch, never } from '../support/peers.js';
import { nextEvent } from '../support/servers.js';
import { inMemory } from './supervised.js';

describe('state', () => {
  test('follows a start, a failure, giving up, restart() and close()', async () => {
    const { service, far } = inMemory({ maxFailures: 2 });
    const states = [service.state];
    for (const event of ['started', 'stopped', 'failed'] as const) service.on(event, () => states.push(service.state));
    for (const _ of [1, 2]) {
      await nextEvent(service, 'started');
      far().dispose();
    }
    await nextEvent(service, 'failed');
    const restarted = service.restart();
    states.push(service.state);
    await restarted;
    service.dispose();
    expect([...states, service.state].join(' ')).toBe(
      'starting ready restarting ready restarting failed restarting ready closed',
    );
  });

  test("is 'ready' while onReady runs, since notifications flow, and is not in the catch of a lost call", async () => {
    const hold = latch();
    const { service, far } = inMemory({ onReady: () => hold.opened });
    await nextEvent(service, 'started');
    expect(service.state).toBe('ready');
    hold.open();
    await service.call('life');
    const stateInCatch = service.call('hang').catch(() => service.state);
    far().dispose();
    expect(await stateInCatch).toBe('restarting');
  });
});

test('a notification that waited for a start that failed never lands on top of the rebuilt state', async () => {
  const onStart = vi.fn((peer) => peer.notify('text', ['new'])).mockRejectedValueOnce(new Error('not up yet'));
  const { service, seen } = inMemory({ onStart });
  const warned = nextEvent(service, 'warning');
  expect((await failureOf(service.notify('text', ['old']))).message).toMatch(/"text" was not sent.*not up yet/);
  await Promise.all([warned, service.call('life')]);
  expect(seen).toEqual([
    ['text', ['new']],
    ['life', undefined],
  ]);
});

describe('startTimeout', () => {
  const timedOut = { reason: 'io', message: expect.stringContaining('startTimeout'), cause: expect.any(TimeoutError) };

  test('ends a peer whose onStart hangs, and a waiting call goes to the next', async () => {
    const { service, ends } = inMemory({ startTimeout: 20, onStart: vi.fn().mockImplementationOnce(never) });
    const waiting = service.call('life');
    expect(await nextEvent(service, 'stopped')).toMatchObject(timedOut);
    expect(await waiting).toBe(2);
    await ends[0].closed;
  });

  test('aborts the signal of a start that hangs, and closes the peer that comes too late', async () => {
    const [late] = pair();
    const service = closing(
      supervise(
        ({ signal }) => new Promise<typeof late>((resolve) => signal.addEventListener('abort', () => resolve(late))),
        {
          startTimeout: 1,
          maxFailures: 1,
        },
      ),
    );
    expect(await nextEvent(service, 'stopped')).toMatchObject(timedOut);
    expect([(await late.closed).reason, service.state]).toEqual(['closed', 'failed']);
  });

  test('does not cover onReady or the life of the peer', async () => {
    const { service } = inMemory({
      startTimeout: 1,
      onReady: () => new Promise((resolve) => setTimeout(resolve, 150)),
    });
    expect(await service.call('life')).toBe(1);
  });
});
