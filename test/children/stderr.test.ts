import { expect, onTestFinished, test, vi } from 'vitest';
import { failureOf, next } from '../support/peers.js';
import { serverPeer } from './processes.js';

test('a flood never blocks the child, and its last 8 KiB are kept, in whole characters', async () => {
  const child = serverPeer();
  await child.remote.printError('€', 2 ** 22);
  const { stderr, message } = await failureOf(child.remote.crash('end', 1));
  expect(stderr).toBe(`${'€'.repeat(Math.floor((8192 - 3) / 3))}end`);
  expect(message).toMatch(/€end$/);
  expect(message.length).toBeLessThan(2500);
});

test('a function gets each line, however it was written, and the last one with no line end', async () => {
  const lines: string[] = [];
  const child = serverPeer({ stderr: (line) => lines.push(line) });
  for (const piece of ['one\r\n\ntw', 'o\n', `${'€'.repeat(100_000)}\n`, 'last']) await child.remote.printError(piece);
  await child.close();
  expect(lines).toEqual(['one', '', 'two', '€'.repeat(100_000), 'last']);
});

test('a line that never ends is handed over in pieces', async () => {
  const sizes: number[] = [];
  const child = serverPeer({ stderr: (line) => sizes.push(line.length) });
  await child.remote.printError('x', 5e6);
  await child.close();
  expect(sizes.reduce((sum, size) => sum + size)).toBe(5e6);
  expect(Math.max(...sizes)).toBeLessThan(2e6);
});

test("a function's throw is a warning", async () => {
  const child = serverPeer({ stderr: (line) => JSON.parse(line) });
  const warned = next(child, 'warning');
  await child.remote.printError('not JSON\n');
  expect(await warned).toMatchObject({ kind: 'handler', cause: expect.any(SyntaxError) });
  expect(await child.remote.echo('alive')).toBe('alive');
});

test("with 'inherit' it reaches our stderr, and errors still quote it", async () => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  const error = await failureOf(serverPeer({ stderr: 'inherit' }).remote.crash('both ways', 1));
  expect([error.stderr, String(write.mock.calls[0][0])]).toEqual(['both ways', 'both ways']);
});
