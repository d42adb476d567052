// What the other files show from outside a process, seen from inside, with stand-ins for its streams and its end.
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { stdioPeer } from 'jsonrpc-duplex/node';
import { afterEach, expect, test, vi } from 'vitest';
import { answer, call, framed, latch } from '../support/peers.js';
import { serverPeer } from './processes.js';

afterEach(() => void vi.restoreAllMocks());

function standIns() {
  const streams = { stdin: new PassThrough(), stdout: new PassThrough(), stderr: new PassThrough() };
  for (const [name, stream] of Object.entries(streams)) vi.spyOn(process, name as any, 'get').mockReturnValue(stream);
  const exited = latch();
  vi.spyOn(process, 'once').mockReturnValue(process);
  vi.spyOn(process, 'exit').mockImplementation(exited.open as any);
  return { ...streams, exited: exited.opened };
}

test('stdioPeer has stdout to itself, and leaves no listener and no patch behind', async () => {
  const { stdin, stdout, stderr, exited } = standIns();
  const [write, listeners] = [stdout.write, process.listenerCount('beforeExit')];
  const result = 'x'.repeat(100_000);
  const peer = stdioPeer({ grace: 10 });
  peer.handle('print', () => new Promise((resolve) => process.stdout.write('printed', () => resolve(result))));
  stdin.end(framed(call(1, 'print')));
  await peer.closed;
  expect([stdout.write, process.listenerCount('beforeExit')]).toEqual([write, listeners]);
  expect(process.exit).not.toHaveBeenCalled();
  expect(await text(stdout)).toBe(framed(answer(1, result)));
  await exited;
  expect(String(stderr.read())).toBe('printed');
});

test('what is printed is dropped once 64 MiB wait for a reader of stderr', async () => {
  const { stderr } = standIns();
  const peer = stdioPeer({ grace: 0 });
  const chunk = Buffer.alloc(2 ** 20);
  for (let count = 0; count < 100; count++) process.stdout.write(chunk);
  expect(stderr.writableLength).toBe(65 * 2 ** 20);
  await peer.close();
});

test('a child that cannot be killed gives a warning, and close() still resolves', async () => {
  const child = serverPeer({ grace: 10 }, { exit: false });
  await child.remote.runOn();
  const warn = vi.spyOn(process, 'emitWarning').mockReturnValue();
  vi.spyOn(process, 'kill').mockImplementation(() => {
    throw Object.assign(new Error('kill EPERM'), { code: 'EPERM' });
  });
  await child.close();
  expect(child.process.kill('SIGKILL')).toBe(true);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('may still be running'), 'JsonRpcDuplexWarning']]);
});
