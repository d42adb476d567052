// What arrives while a child is still setting up is kept for its first handler.
import { fork } from 'node:child_process';
import { PassThrough } from 'node:stream';
import { Peer } from 'jsonrpc-duplex';
import { fromIpc, stdioPeer } from 'jsonrpc-duplex/node';
import { expect, onTestFinished, test, vi } from 'vitest';
import { call, closing, framed, note } from '../support/peers.js';
import { fixture, runNode } from './processes.js';

async function printedBy(args: string[], message: unknown) {
  const { child, finished } = runNode([fixture('slow-start'), ...args]);
  child.stdin.end(framed(message));
  return finished;
}

test.each([['handler'], ['router'], ['listener'], ['waitFor'], ['middleware'], ['handler', '--stdio']])(
  'a job waits for a %s',
  async (...args) => {
    const stdout = framed(note('done', ['first']));
    expect(await printedBy(args, note('job', ['first']))).toMatchObject({ code: 0, stdout, stderr: '' });
  },
);

test('over IPC too', async () => {
  const peer = closing(new Peer(fromIpc(fork(fixture('slow-start'), ['handler', '--node-ipc']))));
  peer.notify('job', ['first']);
  expect(await peer.waitFor('done')).toEqual(['first']);
});

test('a program that ends its set-up with no handler refuses calls', async () => {
  expect((await printedBy(['none'], call(1, 'ask'))).stdout).toContain('-32601');
});

test('so does one that is still busy after 10 s', async () => {
  const [stdin, stdout] = [new PassThrough(), new PassThrough()];
  vi.spyOn(process, 'stdin', 'get').mockReturnValue(stdin as any);
  vi.spyOn(process, 'stdout', 'get').mockReturnValue(stdout as any);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers().restoreAllMocks());
  const peer = stdioPeer({ exit: false });
  stdin.write(framed(call(1, 'ask')));
  await vi.advanceTimersByTimeAsync(9999);
  expect(stdout.read()).toBeNull();
  await vi.advanceTimersByTimeAsync(1);
  await expect.poll(() => String(stdout.read())).toContain('-32601');
  await peer.close();
});
