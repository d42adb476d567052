import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect, onTestFinished, test } from 'vitest';
import * as rpc from 'vscode-jsonrpc/node';
import { closing, failureOf, latch, next, warningsOf } from '../support/peers.js';
import { projectPath } from '../support/system.js';

const text = 'é🦊'.repeat(100_000);
const double = new rpc.RequestType<number, number, void>('double');

test('we are the client of a vscode-jsonrpc server', async () => {
  const server = closing(spawnPeer(process.execPath, [projectPath('fixtures/vscode-jsonrpc-server.mjs')]));
  const warnings = warningsOf(server);
  server.handle('configuration', () => ({ tabs: 2 }));
  expect(await server.call('initialize', {})).toEqual({ settings: { tabs: 2 } });

  server.notify('open', { text });
  expect((await next(server, 'notification::diagnostics')).params).toEqual({ length: text.length });

  const reports: string[] = [];
  expect(await server.call('hover', { word: '🦊' }, { onProgress: (value) => reports.push(value) })).toBe('about 🦊');
  expect(reports).toEqual(['looking']);
  expect(await server.call(double, 21)).toBe(42);
  expect(await failureOf(server.call('fail'))).toMatchObject({ code: 42, message: 'no', data: { why: 'because' } });

  const source = new rpc.CancellationTokenSource();
  const waiting = failureOf(server.call('wait', {}, { signal: source.token }));
  await server.call(double, 1);
  source.cancel();
  await next(server, 'notification::cancelled');
  expect(await waiting).toMatchObject({ name: 'AbortError' });

  expect(await server.call('shutdown')).toBeNull();
  server.notify('exit');
  expect(await server.closed).toMatchObject({ reason: 'exited', exitCode: 0 });
  expect(warnings).toEqual([]);
});

test('vscode-jsonrpc is the client of our server', async () => {
  const child = spawn(process.execPath, [projectPath('fixtures/own-server.mjs')], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill());
  const server = rpc.createMessageConnection(child.stdout, child.stdin);
  const diagnosed = latch<unknown>();
  const reported = latch<unknown>();
  server.onRequest('configuration', () => ({ tabs: 2 }));
  server.onNotification('diagnostics', diagnosed.open);
  server.onProgress(new rpc.ProgressType(), 'token', reported.open);
  server.listen();
  expect(await server.sendRequest('initialize', {})).toEqual({ settings: { tabs: 2 } });

  await server.sendNotification('open', { text });
  expect(await diagnosed.opened).toEqual({ length: text.length });

  expect(await server.sendRequest('hover', { word: '🦊', workDoneToken: 'token' })).toBe('about 🦊');
  expect(await reported.opened).toBe('looking');
  expect(await server.sendRequest(double, 21)).toBe(42);
  expect(await failureOf(server.sendRequest('fail'))).toMatchObject({ code: 42, data: { why: 'because' } });

  const source = new rpc.CancellationTokenSource();
  const waiting = server.sendRequest('wait', {}, source.token);
  source.cancel();
  expect(await failureOf(waiting)).toMatchObject({ code: -32800 });

  expect(await server.sendRequest('shutdown')).toBeNull();
  const exited = once(child, 'exit');
  await server.sendNotification('exit');
  expect(await exited).toEqual([0, null]);
  server.dispose();
});
