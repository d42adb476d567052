import { expect, test } from 'vitest';
import { failureOf } from '../support/peers.js';
import { isRunning, serverPeer } from './processes.js';

test('close() flushes, ends stdin, and sends no signal to a child that goes', async () => {
  const child = serverPeer({ grace: 30_000 });
  child.notifier.setExitCode(5);
  await child.close();
  expect(await child.closed).toMatchObject({ reason: 'closed', exitCode: 5, signal: null });
});

test('a child that runs on gets SIGTERM', async () => {
  const child = serverPeer({ grace: 500 }, { exit: false });
  await child.remote.runOn();
  const waiting = failureOf(child.remote.never());
  const closed = child.close();
  expect(await waiting).toMatchObject({ reason: 'closed' });
  expect(isRunning(child.process.pid)).toBe(true);
  await closed;
  expect(await child.closed).toMatchObject({ exitCode: null, signal: 'SIGTERM' });
});

test('a child that ignores SIGTERM gets SIGKILL, grace later', async () => {
  const child = serverPeer({ grace: 500 }, { exit: false });
  await child.remote.ignoreSigterm();
  const start = performance.now();
  await child.close();
  expect(performance.now() - start).toBeGreaterThan(950);
  expect(await child.closed).toMatchObject({ signal: 'SIGKILL', stderr: 'ignored SIGTERM\n' });
});

test('a launcher is ended together with its server, which ignores SIGTERM', async () => {
  const child = serverPeer({ grace: 200 }, { exit: false }, 'launcher');
  await child.remote.ignoreSigterm();
  const pids = [child.process.pid, (await child.remote.about()).pid];
  expect(new Set(pids.filter(isRunning)).size).toBe(2);
  await child.close();
  expect(pids.filter(isRunning)).toEqual([]);
});

test.runIf(process.platform === 'linux')('a grandchild in a session of its own is ended too', async () => {
  const child = serverPeer({ grace: 200 });
  const grandchild = await child.remote.startGrandchild({ detached: true });
  await child.close();
  expect(isRunning(grandchild)).toBe(false);
});

test('many children share one listener for each event, and the last takes it away', async () => {
  const counts = () => ['exit', 'SIGINT', 'SIGTERM', 'SIGHUP'].map((event) => process.listenerCount(event));
  const before = counts();
  const children = [serverPeer(), serverPeer(), serverPeer()];
  expect(counts()).toEqual(before.map((count) => count + 1));
  await Promise.all(children.map((child) => child.close()));
  expect(counts()).toEqual(before);
});
