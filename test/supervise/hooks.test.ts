import { createServer } from 'node:http';
import { ErrorCode } from 'jsonrpc-duplex';
import { connect, spawnPeer, supervise } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { hasSettled, printed, throwing } from '../peer/links.js';
import { closing, failureOf, latch, never, warningsOf } from '../support/peers.js';
import { hosting, nextEvent } from '../support/servers.js';
import { inMemory } from './supervised.js';

const methodsOf = (seen: unknown[][]) => seen.map(([method]) => method);

describe('onReady', () => {
  test('notifications flow while it runs and calls wait, after a restart too', async () => {
    let hold = latch();
    const { service, seen } = inMemory({ onStart: (peer) => peer.notify('open'), onReady: () => hold.opened });
    const warnings = warningsOf(service as any);
    for (const life of [1, 2]) {
      const waiting = service.call('life');
      await nextEvent(service, 'started');
      await service.notify('edit');
      await service.batch([{ method: 'save', notification: true }]);
      await service.peer?.call('life', ['direct']);
      expect(await hasSettled(waiting)).toBe(false);
      hold.open();
      expect(await waiting).toBe(life);
      expect(methodsOf(seen.splice(0))).toEqual(['open', 'edit', 'save', 'life', 'life']);
      hold = latch();
      service.restart();
    }
    expect(warnings).toEqual([]);
  });

  test('a call waits on when the peer ends meanwhile, but a batch with a notification does not', async () => {
    const { service, far, seen } = inMemory({ onReady: vi.fn().mockImplementationOnce(never) });
    await nextEvent(service, 'started');
    const waiting = service.call('life');
    const mixed = failureOf(service.batch([{ method: 'edit', notification: true }, { method: 'life' }]));
    await far().close();
    expect((await mixed).message).toContain('"edit" was not sent');
    expect([await waiting, methodsOf(seen)]).toEqual([2, ['life']]);
  });

  test('a throw counts as a failure, and restart() waits for the outcome', async () => {
    const { service, ends } = inMemory({ onReady: throwing('no index'), maxFailures: 2 });
    expect((await failureOf(service.call('life'))).message).toMatch(/after 2 failures.*onReady failed: no index/);
    expect((await failureOf(service.restart())).message).toContain('onReady failed');
    expect(ends).toHaveLength(4);
  });
});

test('a notification that is refused during a restart gives a warning, even while there is no peer', async () => {
  const { service, far } = inMemory({ minDelay: 60_000 });
  const warnings = warningsOf(service as any);
  await service.call('life');
  await Promise.all([far().close(), nextEvent(service, 'stopped')]);
  const error = await failureOf(service.notify('edit'));
  expect(warnings).toEqual([
    { kind: 'invalid', message: expect.stringContaining('"edit" was not sent'), cause: error },
  ]);
});

test.each([[[]], [[(_, next) => next()]]])('one that nobody awaits or hears of is printed, once', async (intercept) => {
  const printed = vi.spyOn(console, 'error').mockReturnValue();
  onTestFinished(() => printed.mockRestore());
  const { service } = inMemory({ intercept });
  await service.call('life');
  const restarted = service.restart();
  service.notify('ignored');
  await Promise.all([failureOf(service.notify('awaited')), restarted]);
  expect(printed.mock.calls.map(String)).toEqual([expect.stringContaining('"ignored" was not sent')]);
});

describe('onStop', () => {
  const onStop = async (peer) => {
    await peer.call('life', ['shutdown']);
    await peer.notify('exit');
  };

  test('it runs once before restart() and once before close(), and not after a failure', async () => {
    const { service, seen, ends, far } = inMemory({ onStop });
    await service.call('life');
    await Promise.all([far().close(), nextEvent(service, 'started')]);
    await Promise.all([service.restart(), service.restart()]);
    await Promise.all([service.close(), service.close()]);
    await far().closed;
    expect([methodsOf(seen), ends.length]).toEqual([['life', 'life', 'exit', 'life', 'exit'], 3]);
  });

  test('it follows the drain, during which refuseNew turns new calls away', async () => {
    const { service, seen, far } = inMemory({ onStop });
    const hold = latch<string>();
    far().handle('slow', () => hold.opened);
    const slow = service.call('slow');
    await service.call('life');
    const closed = service.close({ drain: 30_000, refuseNew: true });
    expect(await failureOf(far().call('ask'))).toMatchObject({ code: ErrorCode.Closing });
    expect(methodsOf(seen)).toEqual(['slow', 'life']);
    hold.open('done');
    await Promise.all([closed, far().closed]);
    expect([await slow, methodsOf(seen)]).toEqual(['done', ['slow', 'life', 'life', 'exit']]);
  });

  test('it gets grace at most', async () => {
    const { service, far } = inMemory({ onStop: (peer) => peer.call('hang') }, { grace: 10 });
    const warnings = warningsOf(service as any);
    await service.close();
    expect([(await far().closed).reason, warnings]).toEqual(['ended', []]);
  });

  test('it is not waited for once the peer has gone', async () => {
    const { service, far, ends } = inMemory({ onStop: () => far().close().then(never) }, { grace: Infinity });
    await service.close();
    expect(ends).toHaveLength(1);
  });

  test('its throw is a warning, and the peer is still closed', async () => {
    const { service, far } = inMemory({ onStop: throwing('oops') });
    const warnings = warningsOf(service as any);
    await Promise.all([service.close(), far().closed]);
    expect(warnings).toMatchObject([{ kind: 'handler', message: 'onStop threw: oops' }]);
  });
});

test('close({ refuseNew }) needs no onStop', async () => {
  const { service, far } = inMemory();
  service.call('hang').catch(() => {});
  await service.call('life');
  service.close({ drain: 30_000, refuseNew: true });
  expect(await failureOf(far().call('ask'))).toMatchObject({ code: ErrorCode.Closing });
});

describe('shouldRestart', () => {
  test('it sees the exit code, and false gives up at once', async () => {
    const codes = [3, 0];
    const start = vi.fn(() => spawnPeer(process.execPath, ['-e', `process.exit(${codes.shift()})`]));
    const service = closing(supervise(start, { minDelay: 1, shouldRestart: ({ exitCode }) => exitCode !== 0 }));
    const error = await nextEvent(service, 'failed');
    expect(error).toMatchObject({ exitCode: 0, message: expect.stringMatching(/shouldRestart.*exited with code 0/) });
    expect([await failureOf(service.call('life')), start.mock.calls.length]).toEqual([error, 2]);
  });

  test('a 401 is not tried again', async () => {
    const refuse = vi.fn((_, response) => response.writeHead(401).end());
    const host = await hosting(createServer(refuse));
    const options = { maxFailures: Infinity, shouldRestart: ({ status }) => status !== 401 };
    const service = closing(supervise(() => connect(`ws://${host}`), options));
    expect(await failureOf(service.call('life'))).toMatchObject({ status: 401 });
    expect(refuse).toHaveBeenCalledOnce();
  });

  test('its throw is printed, and the service starts again', async () => {
    const lines = printed();
    const { service, far } = inMemory({ shouldRestart: throwing('oops') });
    await Promise.all([far().close(), nextEvent(service, 'stopped')]);
    expect(await service.call('life')).toBe(2);
    expect(lines.join()).toContain('shouldRestart threw: oops');
  });
});

test.each(['onReady', 'onStop', 'shouldRestart', 'timeout', 'deadline', 'intercept'])(
  'a bad %s throws before anything is started',
  (name) => {
    const start = vi.fn();
    expect(() => supervise(start, { [name]: 'soon' })).toThrow(new RegExp(`${name}.* must be`));
    expect(start).not.toHaveBeenCalled();
  },
);

test('a misspelt option is warned of', () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  inMemory({ onready: never } as any);
  expect(warn.mock.calls[0][0]).toMatch(/supervise has no option "onready".*"onReady"/);
});
