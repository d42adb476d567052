import { relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { type SpawnWorkerOptions, spawnWorker, supervise } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { closing, failureOf, next } from '../support/peers.js';
import { fixture } from './processes.js';

const path = fixture('thread');
const threadPeer = (options?: SpawnWorkerOptions) => closing(spawnWorker(path, options));
const hasEnded = ({ worker }) => worker.threadId === -1;

test.each([
  ['a URL', pathToFileURL(path)],
  ['a URL as text', pathToFileURL(path).href],
  ['a relative path', relative('.', path)],
])('a thread started from %s answers, and calls back', async (_, script) => {
  const thread = closing(spawnWorker(script));
  thread.handle('name', () => 'Yoko');
  expect([await thread.remote.greet(), thread.name]).toEqual(['Hello, Yoko', 'thread.mjs']);
});

test('workerData and env reach the thread', async () => {
  const thread = threadPeer({ workerData: { job: 7 }, env: { ONLY: 'this' } });
  expect(await thread.remote.about()).toEqual({ workerData: { job: 7 }, env: { ONLY: 'this' } });
});

test('a binary codec carries bytes, whatever the framing', async () => {
  const thread = threadPeer({ codec: msgpack(), framing: 'newline', workerData: { isBinary: true } });
  const bytes = Buffer.alloc(3 * 2 ** 20, 'bytes');
  const [echoed] = await thread.call('echo', [bytes]);
  expect(bytes.equals(echoed)).toBe(true);
});

test('a crash rejects pending and later calls with its cause', async () => {
  const thread = threadPeer();
  const waiting = failureOf(thread.remote.never());
  const error = await failureOf(thread.remote.crash('no licence'));
  expect(error).toMatchObject({ reason: 'exited', exitCode: 1, message: 'thread.mjs: The worker failed: no licence' });
  expect(error.cause).toMatchObject({ name: 'RangeError', stack: expect.stringContaining('thread.mjs') });
  expect([await waiting, await failureOf(thread.call('later'))]).toEqual([error, error]);
});

test('an exit gives its code', async () => {
  expect(await failureOf(threadPeer().remote.exit(4))).toMatchObject({ reason: 'exited', exitCode: 4 });
});

test('a script that is missing is named', async () => {
  expect((await failureOf(spawnWorker(fixture('missing')).call('ask'))).message).toMatch(/Cannot find .*missing\.mjs/);
});

test('a thread past its resourceLimits ends alone, and says why', async () => {
  const error = await failureOf(threadPeer({ resourceLimits: { maxOldGenerationSizeMb: 32 } }).remote.fillHeap());
  expect(error).toMatchObject({ reason: 'exited', cause: { code: 'ERR_WORKER_OUT_OF_MEMORY' } });
  expect(error.message).toContain('memory limit');
});

test('close() delivers what was sent, and lets the thread end by itself', async () => {
  const thread = threadPeer({ grace: 50_000 });
  thread.notifier.setExitCode(5);
  await thread.close();
  expect([await thread.closed, hasEnded(thread)]).toMatchObject([{ reason: 'closed', exitCode: 5 }, true]);
});

test('a thread that is stuck is terminated after grace', async () => {
  const thread = threadPeer({ grace: 300 });
  const waiting = failureOf(thread.remote.spin());
  await next(thread, 'notification');
  const start = performance.now();
  await thread.close();
  expect(performance.now() - start).toBeGreaterThan(250);
  expect([await waiting, hasEnded(thread)]).toMatchObject([{ reason: 'closed', exitCode: 1 }, true]);
});

test('a thread that closes its peer and runs on is terminated', async () => {
  const thread = threadPeer({ grace: 10 });
  thread.notifier.closeAndRunOn();
  expect([await thread.closed, hasEnded(thread)]).toMatchObject([{ reason: 'ended' }, true]);
});

test('a throw while the thread is closing does not crash this process', async () => {
  const thread = threadPeer({ grace: 50_000 });
  await thread.remote.throwWhenClosed();
  await thread.close();
  expect(await thread.closed).toMatchObject({ reason: 'closed', exitCode: 1 });
});

test('a supervisor replaces a thread that has crashed', async () => {
  const supervisor = closing(supervise(() => spawnWorker(path)));
  await failureOf(supervisor.remote.crash('once'));
  expect(await supervisor.remote.echo('back')).toEqual(['back']);
});

test.each([
  [[undefined], 'the URL or the path'],
  [[path, { grace: -1 }], 'grace must be'],
  [[path, { workerData: () => {} }], 'could not be cloned'],
])('bad arguments %j throw', (args: any[], saying) => {
  expect(() => spawnWorker(...(args as [string]))).toThrow(saying);
});
