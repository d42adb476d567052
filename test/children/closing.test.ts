import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { failureOf } from '../support/peers.js';
import { isRunning, patiently, serverPeer } from './processes.js';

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

test.runIf(process.platform === 'linux')('many children share one watchdog, which goes with the last', async () => {
  const ourChildren = () => readFileSync(`/proc/self/task/${process.pid}/children`, 'latin1').match(/\d+/g) ?? [];
  await expect.poll(ourChildren, patiently).toEqual([]);
  const children = [serverPeer(), serverPeer(), serverPeer()];
  expect(ourChildren()).toHaveLength(4);
  await Promise.all(children.map((child) => child.close()));
  await expect.poll(ourChildren, patiently).toEqual([]);
});
