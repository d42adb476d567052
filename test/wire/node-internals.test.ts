import { fork } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import * as internals from '../../src/util/node-internals.js';
import { socketPair } from '../peer/links.js';
import { projectPath } from '../support/system.js';

const LARGE = 32 * 2 ** 20;

test('a socket shows what is left of a write', async () => {
  const [near, far] = await socketPair();
  far.on('error', () => {});
  near.write(Buffer.alloc(LARGE));
  expect(internals.unsentBytesOf(near)).toBeGreaterThan(0);
  expect(internals.unsentBytesOf(near)).toBeLessThan(near.writableLength);
});

test('IPC shows what is left of a write, and when messages wait behind a handle', async () => {
  const child = fork(projectPath('fixtures/ipc-echo.mjs'), { execArgv: [], silent: true });
  onTestFinished(() => void child.kill());
  child.send('x'.repeat(LARGE), () => {});
  expect(internals.unsentIpcBytesOf(child)).toBeGreaterThan(0);
  expect(internals.keepsMessages(child)).toBe(false);
  child.send('a socket', (await socketPair())[0], () => {});
  await vi.waitUntil(() => internals.keepsMessages(child), { interval: 0 });
});

test("a socket's chunks come through its own push", async () => {
  const [near, far] = await socketPair();
  internals.emitWithoutTicks(near);
  const push = vi.spyOn(near, 'push');
  expect(Object.getOwnPropertyNames(near)).toContain('push');
  far.write('a');
  await once(near, 'data');
  expect(push).toHaveBeenCalledOnce();
});

test('a failed write leaves what has arrived readable', async () => {
  const [near, far] = await socketPair();
  near.allowHalfOpen = true;
  const failure = new Promise((resolve) => internals.divertFailedWrites(near, resolve));
  far.destroy();
  const writing = setInterval(() => near.write('a'), 1);
  expect(await failure.finally(() => clearInterval(writing))).toMatchObject({ syscall: 'write' });
  expect(near.destroyed).toBe(false);
});

test('the ws package shows the socket below', async () => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(server, 'listening');
  const client = new WebSocket(`ws://127.0.0.1:${(server.address() as any).port}`);
  const [[accepted, request]] = await Promise.all([once(server, 'connection'), once(client, 'open')]);
  onTestFinished(() => void [client.terminate(), server.close()]);
  expect(internals.socketBelow(accepted)).toBe(request.socket);
});

test('a Buffer decodes a range of any bytes', () => {
  const { utf8Slice, latin1Slice } = internals.slicesOf(Buffer);
  const bytes = new TextEncoder().encode('aéb');
  expect([utf8Slice.call(bytes, 1, 3), latin1Slice.call(bytes, 1, 3)]).toEqual(['é', 'Ã©']);
});
