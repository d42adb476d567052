import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { Peer, type PeerOptions } from 'jsonrpc-duplex';
import { fromChild } from 'jsonrpc-duplex/node';
import { expect, onTestFinished, test } from 'vitest';
import { closing, failureOf } from '../support/peers.js';
import { fixture, isRunning } from './processes.js';

function start(args: string[], options: SpawnOptions = {}) {
  const child = spawn(process.execPath, args, options);
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

const adopt = (child: ChildProcess, options?: PeerOptions) => closing(new Peer(fromChild(child), options));

test('a crash gives the exit code and stderr, which its owner can read too', async () => {
  const child = start([fixture('server')]);
  const heard = once(child.stderr?.setEncoding('utf8') as NodeJS.ReadableStream, 'data');
  const peer = adopt(child);
  expect(await peer.remote.echo('alive')).toBe('alive');
  const error = await failureOf(peer.remote.crash('accès refusé', 2));
  expect(error).toMatchObject({ reason: 'exited', exitCode: 2, stderr: 'accès refusé' });
  expect(error.message).toContain(`"${process.execPath}" exited with code 2. Its stderr ends with:\naccès refusé`);
  expect(await heard).toEqual(['accès refusé']);
});

test.each([
  ['exit', 'process.exit(4)', { exitCode: 4, message: expect.stringContaining('exited with code 4') }],
  ['close', 'process.exit(4)', { exitCode: 4, message: expect.stringContaining('exited with code 4') }],
  ['close', 'process.kill(process.pid)', { signal: 'SIGTERM', message: expect.stringContaining('by SIGTERM') }],
])('a child that is adopted after its %s event still gives its fate: %s', async (event, script, fate) => {
  const child = start(['-e', script]);
  await once(child, event);
  expect(await failureOf(adopt(child, { grace: 60_000 }).call('ask'))).toMatchObject({ reason: 'exited', ...fate });
});

test.each([false, true])('a missing command is named; adopted after the error: %s', async (isLate) => {
  const child = spawn('no-such-command-here');
  if (isLate) await once(child, 'error');
  const error = await failureOf(adopt(child, { grace: 60_000 }).call('ask'));
  expect(error).toMatchObject({ reason: 'spawn', exitCode: null, message: expect.stringContaining('not found') });
});

test('closing ends its stdin, and gives the exit code of a child that goes', async () => {
  const peer = adopt(start([fixture('server')], { stdio: ['pipe', 'pipe', 'ignore'] }), { grace: 60_000 });
  peer.notifier.setExitCode(5);
  await peer.close();
  expect(await peer.closed).toMatchObject({ reason: 'closed', exitCode: 5 });
});

test('closing neither kills a child that runs on nor breaks the pipes that it writes to', async () => {
  const script = `process.on('message', () => {
    process.stdout.write('x'.repeat(1e6), () => process.stderr.write('x'.repeat(1e6), () => process.disconnect()));
  })`;
  const child = start(['-e', script], { stdio: ['pipe', 'pipe', 'pipe', 'ipc'] });
  await adopt(child, { grace: 10 }).close();
  expect(isRunning(child.pid)).toBe(true);
  child.send('write');
  expect(await once(child, 'exit')).toEqual([0, null]);
});

test('what is no child, or has no pipes, is refused', () => {
  expect(() => fromChild({} as ChildProcess)).toThrow('takes the ChildProcess');
  expect(() => fromChild(start(['-e', '0'], { stdio: 'ignore' }))).toThrow('must be pipes');
});
