import { lspTransports } from 'jsonrpc-duplex/adapters';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createMessageConnection, MessageReader, MessageWriter } from 'vscode-jsonrpc/node';
import { isRunning } from '../children/processes.js';
import { hoverInNeovim, testWithNeovim } from '../support/neovim.js';
import { answer, failureOf, latch, note, rawPeer } from '../support/peers.js';
import { startVsCode, testInVsCode } from '../support/vscode.js';
import { fixture } from './support.js';

function connected(options = {}) {
  const other = rawPeer({ dialect: 'lsp', ...options });
  const { reader, writer } = lspTransports(other.peer);
  expect([MessageReader.is(reader), MessageWriter.is(writer)]).toEqual([true, true]);
  const connection = createMessageConnection(reader, writer);
  connection.onClose(() => connection.dispose());
  connection.listen();
  return { ...other, connection, reader };
}

test('the close is told only after all that is queued, and after the cause', async () => {
  const { connection, send, read, input } = connected();
  const seen: string[] = [];
  const closed = latch();
  connection.onNotification('step', () => void seen.push('step'));
  connection.onError(([error]) => seen.push(error.message));
  connection.onDispose(() => closed.open());
  const [answered, unanswered] = [connection.sendRequest('one'), failureOf(connection.sendRequest('two'))];
  send(...Array(500).fill(note('step')), answer((await read()).id, 'kept'));
  input.destroy(new Error('Broken.'));
  expect(await answered).toBe('kept');
  expect(await unanswered).toMatchObject({ code: -32097, message: 'The connection failed: Broken.' });
  await closed.opened;
  expect(seen).toEqual([...Array(500).fill('step'), 'The connection failed: Broken.']);
});

test.each(['end', 'dispose'] as const)('%s closes the peer, after what was sent', async (how) => {
  const { connection, peer, read } = connected();
  void connection.sendNotification('exit');
  connection[how]();
  expect(await read()).toEqual({ jsonrpc: '2.0', method: 'exit' });
  expect(await peer.closed).toMatchObject({ reason: 'closed' });
});

test('after end, a response that is under way still arrives', async () => {
  const { connection, peer, send, read } = connected();
  const result = connection.sendRequest('slow');
  connection.end();
  send(answer((await read()).id, 'done'));
  expect(await result).toBe('done');
  await peer.closed;
});

test('reading keeps pace with the SDK, which handles one message in each turn', async () => {
  let [read, handled, mostWaiting] = [0, 0, 0];
  const trace = () => {
    mostWaiting = Math.max(mostWaiting, ++read - handled);
  };
  const { connection, send } = connected({ trace, limits: { concurrentCalls: 100 } });
  const done = latch();
  connection.onNotification('log', () => void (++handled === 20_000 && done.open()));
  for (let chunk = 0; chunk < 200; chunk++) send(...Array(100).fill(note('log', ['x'.repeat(200)])));
  await done.opened;
  expect(mostWaiting).toBeLessThan(2000);
});

test('a failed initialize closes the peer, unless it is tried again', async () => {
  const { connection, peer, send, read } = connected({ grace: 5 });
  const initialize = async (data?: object) => {
    const failing = failureOf(connection.sendRequest('initialize', {}));
    const { id } = await read();
    await new Promise((resolve) => setTimeout(resolve, 30));
    send({ jsonrpc: '2.0', id, error: { code: 1, message: 'No.', data } });
    expect(await failing).toMatchObject({ message: 'No.' });
  };
  await initialize({ retry: true });
  await initialize();
  expect(await peer.closed).toMatchObject({ reason: 'closed' });
});

test.each([
  ['an unanswered shutdown', false, 30_000],
  ['the response to shutdown', true, 4000],
])('the peer closes by itself some time after %s', async (_, isAnswered, ms) => {
  const { connection, peer, send, read } = connected();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const shutdown = connection.sendRequest('shutdown').catch(String);
  const { id } = await read();
  if (isAnswered) await Promise.all([send(answer(id, null)), shutdown]);
  await vi.advanceTimersByTimeAsync(ms - 1);
  await connection.sendNotification('still open');
  await vi.advanceTimersByTimeAsync(1);
  expect(await peer.closed).toMatchObject({ reason: 'closed' });
});

test("a broken body or header is the reader's error, and log text is none", async () => {
  const { reader, input, send } = connected();
  const errors: string[] = [];
  const closed = latch();
  reader.onError(({ message }) => errors.push(message));
  reader.onClose(closed.open);
  input.write('Starting up\n');
  send('{"jsonrpc":"2.0",');
  input.write('Content-Length: many\r\n\r\n');
  await closed.opened;
  expect(errors).toEqual([expect.stringContaining('JSON'), expect.stringContaining('many')]);
});

testWithNeovim('vscode-languageserver serves Neovim, and exits with 0', async () => {
  const hover = await hoverInNeovim([process.execPath, fixture('server'), 'lsp', 'ours']);
  expect(hover.contents.value).toBe('héllo 😀 world\n');
});

testInVsCode('vscode-languageclient shows a crash, restarts, and leaves no process', { timeout: 240_000 }, async () => {
  const manifest = {
    name: 'fixture',
    version: '0.1.0',
    engines: { vscode: '^1.100.0' },
    main: 'dist/extension.cjs',
    activationEvents: ['*', 'onCommand:fixture.start'],
  };
  const sources = { extension: 'fixtures/sdks/extension.mjs', server: 'fixtures/sdks/extension-server.mjs' };
  const { remote: editor } = await startVsCode(manifest, sources);
  const ask = (name: string) => editor.command(`fixture.${name}`);
  const patiently = { timeout: 60_000 };
  const running = async () => (await ask('pids')).map(isRunning);
  async function expectServing(processes: boolean[]) {
    await expect.poll(running, patiently).toEqual(processes);
    await expect.poll(() => editor.hovers().catch(String), patiently).toEqual(['one two one']);
  }

  await ask('start');
  await expectServing([true]);

  expect((await failureOf(ask('crash'))).message).toMatch(/exited with code 3.*Out of cheese/s);
  await expectServing([false, true]);
  expect(await ask('logged')).toContain('Out of cheese');

  process.kill((await ask('pids'))[1], 'SIGKILL');
  await expectServing([false, false, true]);
  expect(await ask('logged')).toContain('killed by SIGKILL');

  // A loaded machine may miss the client's 2 s, and the server must go either way.
  await ask('stop').catch(String);
  await expect.poll(running, patiently).toEqual([false, false, false]);
  await ask('startStubborn');
  expect((await failureOf(ask('stop'))).message).toContain('timed out');
  expect((await failureOf(ask('startFailing'))).message).toContain('No licence');
  await expect.poll(running, patiently).toEqual(Array(5).fill(false));
});
