import { once } from 'node:events';
import { expect, test } from 'vitest';
import { answer, failureOf, framed, next, note, warningsOf } from '../support/peers.js';
import { isRunning, scriptPeer, serverPeer } from './processes.js';

const writing = (text: string) => `process.stdout.write(${JSON.stringify(text)});`;

test('a crash rejects pending and later calls with the command, the code and stderr', async () => {
  const child = serverPeer();
  const waiting = failureOf(child.remote.never());
  const error = await failureOf(child.remote.crash('no licence file\n', 2));
  expect(error).toMatchObject({ reason: 'exited', exitCode: 2, signal: null, stderr: 'no licence file\n' });
  expect(error.message).toBe(
    `The process "${process.execPath}" exited with code 2. Its stderr ends with:\nno licence file`,
  );
  expect(await waiting).toBe(error);
  expect(await failureOf(child.call('later'))).toBe(error);
});

test('a crash while we are writing is reported as the crash, not as EPIPE', async () => {
  const child = scriptPeer("console.error('bad flag'); process.exit(2)", { grace: 30_000 });
  const error = await failureOf(child.call('ask', ['x'.repeat(2 ** 23)]));
  expect(error).toMatchObject({ reason: 'exited', exitCode: 2, stderr: 'bad flag\n' });
});

test('a kill names the signal, and a given name comes first', async () => {
  const child = serverPeer({ name: 'indexer' });
  await child.remote.printError('last words');
  child.process.kill('SIGKILL');
  const error = await failureOf(child.remote.never());
  expect(error).toMatchObject({ reason: 'exited', exitCode: null, signal: 'SIGKILL', stderr: 'last words' });
  expect(error.message).toMatch(/^indexer: The process .* was killed by SIGKILL/);
});

test('an answer of 3 MB just before the exit arrives', async () => {
  const child = serverPeer();
  expect(await child.remote.answerAndExit(3e6)).toHaveLength(3e6);
  expect(await child.closed).toMatchObject({ reason: 'exited', exitCode: 0 });
});

test('what a child sent before it exited waits for listen()', async () => {
  const child = scriptPeer(writing(framed(note('bye'))), { listen: false });
  await once(child.process, 'close');
  const heard = next(child, 'notification');
  child.listen();
  expect(await heard).toMatchObject({ method: 'bye' });
  expect(await child.closed).toMatchObject({ reason: 'exited' });
});

test('an exit inside a frame is an exit, and says what is missing', async () => {
  const child = scriptPeer(`${writing(framed(answer(1, 'cut')).slice(0, -5))} process.exitCode = 9`);
  const error = await failureOf(child.call('ask'));
  expect(error).toMatchObject({ reason: 'exited', exitCode: 9, message: expect.stringContaining('5 of its') });
});

test('a banner on stdout is only noise', async () => {
  const child = scriptPeer(writing(`Server 1.0${framed(answer(1, 'fine'))}`));
  const warnings = warningsOf(child);
  expect(await child.call('ask')).toBe('fine');
  expect(warnings).toMatchObject([{ kind: 'noise', cause: 'Server 1.0' }]);
});

test('a grandchild that holds the pipes does not hide the exit, and is ended too', async () => {
  const child = serverPeer({ grace: 100 });
  const grandchild = await child.remote.startGrandchild({});
  expect(await failureOf(child.remote.crash('gone', 2))).toMatchObject({
    reason: 'exited',
    exitCode: 2,
    stderr: 'gone',
  });
  await child.closed;
  expect(isRunning(grandchild)).toBe(false);
});

test('a child that closes stdout and runs on is given up, and ended', async () => {
  const child = scriptPeer("require('fs').closeSync(1); setInterval(() => {}, 1000)", { grace: 100 });
  expect(await failureOf(child.call('ask'))).toMatchObject({ reason: 'ended' });
  expect(await child.closed).toMatchObject({ reason: 'ended', signal: 'SIGTERM' });
});

test('an end at a limit carries the fate of the child too', async () => {
  const child = serverPeer({ limits: { messageBytes: 1000 }, grace: 30_000 });
  await child.remote.printError('about to overdo it');
  expect(await failureOf(child.remote.large(2 ** 22))).toMatchObject({ reason: 'limit' });
  expect(await child.closed).toMatchObject({ reason: 'limit', exitCode: 0, stderr: 'about to overdo it' });
});
