import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { StdioOptions } from 'jsonrpc-duplex/node';
import { expect, onTestFinished, test } from 'vitest';
import { answer, call, failureOf, framed, note } from '../support/peers.js';
import { projectPath } from '../support/system.js';
import { fixture, isRunning, runNode, serverPeer } from './processes.js';

const wire = (...messages: unknown[]) => messages.map(framed).join('');
const server = (options: StdioOptions = {}) => runNode([fixture('server'), JSON.stringify(options)]);

function piped(input: string, options?: StdioOptions) {
  const { child, finished } = server(options);
  child.stdin.end(input);
  return finished;
}

const requests = wire(call(1, 'echo', ['a']), call(2, 'afterInput'), call(3, 'echo', ['b']));
const replies = wire(answer(1, 'a'), answer(3, 'b'), answer(2, 'late'));

test('requests that are piped in are answered, by handlers that outlast stdin too', async () => {
  expect(await piped(requests)).toEqual({ code: 0, signal: null, stdout: replies, stderr: '' });
});

test('the same from a file to a file', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'stdio-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'in'), requests);
  const stdio = [openSync(join(folder, 'in'), 'r'), openSync(join(folder, 'out'), 'w')];
  expect(await runNode([fixture('server')], { stdio: [...stdio, 'pipe'] }).finished).toMatchObject({
    code: 0,
    stderr: '',
  });
  for (const descriptor of stdio) closeSync(descriptor);
  expect(readFileSync(join(folder, 'out'), 'utf8')).toBe(replies);
});

test('console.log and other writes to stdout go to stderr', async () => {
  expect(await piped(wire(call(1, 'print')))).toMatchObject({
    stdout: wire(answer(1, null)),
    stderr: 'from console.log\nfrom write\n',
  });
});

test('printing is harmless when nobody reads stderr any more', async () => {
  const { child, finished } = server();
  await once(child.stderr.destroy(), 'close');
  child.stdin.end(wire(call(1, 'print'), call(2, 'afterInput')));
  expect(await finished).toMatchObject({ code: 0, stdout: wire(answer(1, null), answer(2, 'late')) });
});

test('a large reply reaches a reader that is slower than grace', async () => {
  const { child, finished } = server({ grace: 10 });
  child.stdin.end(wire(call(1, 'large', [4e6])));
  await once(child.stdout, 'data');
  child.stdout.pause();
  await sleep(500);
  child.stdout.resume();
  const { code, stdout } = await finished;
  expect([code, stdout.length]).toEqual([0, wire(answer(1, 'é'.repeat(2e6))).length]);
});

test('a reader that goes away ends the process, which says why', async () => {
  const { child, finished } = server();
  child.stdin.write(wire(note('runOn'), call(1, 'large', [4e6])));
  await once(child.stdout, 'data');
  child.stdout.destroy();
  expect(await finished).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^jsonrpc-duplex: .*(EPIPE|ECONNRESET)/),
  });
});

test.each([
  [0, []],
  [4, [note('setExitCode', [4])]],
])('when stdin ends the process exits with %i, despite timers and a handler that hangs', async (code, messages) => {
  expect(await piped(wire(note('runOn'), call(1, 'never'), ...messages), { grace: 10 })).toMatchObject({ code });
});

test("the program's own clean-up finishes, and the process then exits without waiting for grace", async () => {
  expect(await piped(wire(note('cleanUpLater')), { grace: 600_000 })).toMatchObject({ code: 0, stderr: 'cleaned up' });
});

test('SIGTERM during the clean-up leads to an orderly exit', async () => {
  const { child, finished } = server({ grace: 600_000 });
  child.stdin.end(wire(note('runOn'), note('setExitCode', [4]), note('reportEnd')));
  await once(child.stderr, 'data');
  child.kill('SIGTERM');
  expect(await finished).toMatchObject({ code: 4, signal: null });
});

test('a program that awaits for ever at its top level exits with 0 too', async () => {
  const script = "(await import('jsonrpc-duplex/node')).stdioPeer(); await new Promise(() => {})";
  const { child, finished } = runNode(['--input-type=module', '-e', script], { cwd: projectPath('') });
  child.stdin.end();
  expect(await finished).toMatchObject({ code: 0, stderr: '' });
});

test('a server that cannot see the process of --clientProcessId says so as it leaves', async () => {
  const { stderr } = await runNode([fixture('slow-start'), 'handler', `--clientProcessId=${2 ** 31 - 1}`]).finished;
  expect(stderr).toMatch(/--clientProcessId, has gone or cannot be seen.*container/);
});

test('a handler that calls process.exit loses no reply before it', async () => {
  const outcome = await piped(wire(call(1, 'echo', ['a']), note('exit', [6])));
  expect(outcome).toMatchObject({ code: 6, stdout: wire(answer(1, 'a')) });
});

test('input that ends the connection is explained on stderr', async () => {
  expect((await piped('Content-Length: many\r\n\r\n')).stderr).toContain('gives no number of bytes');
});

test('with exit: false the process goes on', async () => {
  expect(await piped(wire(note('reportEnd')), { exit: false })).toMatchObject({ stderr: 'still here after ended\n' });
});

test('its own close() does not exit, and hands stdout back', async () => {
  const { child, finished } = server({ grace: 30_000 });
  child.stdin.write(wire(note('reportEnd'), note('close')));
  expect(await finished).toMatchObject({
    code: 0,
    stdout: 'stdout is mine again\n',
    stderr: 'still here after closed\n',
  });
});

test('a process that runs on after its own close() ends stdout, so that the parent does not wait', async () => {
  const { child } = server({ grace: 10 });
  child.stdin.write(wire(note('runOn'), note('close')));
  await once(child.stdout, 'end');
  expect(isRunning(child.pid)).toBe(true);
});

test('a second stdioPeer is refused, and the first goes on', async () => {
  const child = serverPeer();
  expect((await failureOf(child.remote.openAnother())).message).toContain('already open');
  expect(await child.remote.echo('alive')).toBe('alive');
});

test('a missed heartbeat ends the process and says why, though its replies are unread', async () => {
  const { child, finished } = server({ heartbeat: { every: 200, timeout: 200 } });
  child.stdout.pause();
  child.stdin.write(wire(call(1, 'echo', ['x'.repeat(2 ** 21)])));
  await once(child, 'exit');
  child.stdout.resume();
  expect((await finished).stderr).toContain('missed its heartbeat');
});
