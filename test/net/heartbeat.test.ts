import { once } from 'node:events';
import { type AddressInfo, createConnection, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { TimeoutError } from 'jsonrpc-duplex';
import { connect, spawnPeer, supervise } from 'jsonrpc-duplex/node';
import { expect, onTestFinished, test, vi } from 'vitest';
import { isRunning } from '../children/processes.js';
import { closing, failureOf, latch, warningsOf } from '../support/peers.js';
import { nextEvent, serve } from '../support/servers.js';
import { projectPath } from '../support/system.js';

const missed = { reason: 'io', cause: expect.any(TimeoutError), message: expect.stringContaining('heartbeat') };

/** A proxy on loopback. While `pace` is set, it passes on one chunk in that many ms; with `Infinity`, nothing. */
async function proxyTo(port: number) {
  const proxy = { pace: 0, port: 0 };
  const relay = (from: Socket, to: Socket) => {
    onTestFinished(() => void from.destroy());
    from.on('error', () => {});
    from.on('data', (chunk) => {
      if (proxy.pace > 0) from.pause();
      if (proxy.pace === Infinity) return;
      to.write(chunk);
      if (proxy.pace > 0) setTimeout(() => from.resume(), proxy.pace);
    });
  };
  const listener = createServer((near) => {
    const far = createConnection(port, '127.0.0.1');
    relay(near, far);
    relay(far, near);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void listener.close());
  await once(listener, 'listening');
  return Object.assign(proxy, { port: (listener.address() as AddressInfo).port });
}

const script = `
  const parent = require('jsonrpc-duplex/node').stdioPeer();
  parent.expose({ pid: () => process.pid, spin() { for (;;); } });
  parent.notify('started');`;

/** Resolves once the child has written something. Nothing is read till then, so a slow start misses no heartbeat. */
function spawnChild(options) {
  const peer = spawnPeer(process.execPath, ['-e', script], { grace: 20, listen: false, ...options });
  return vi.waitUntil(() => peer.process.stdout.readableLength > 0 && peer, 50_000);
}

test.each([
  ['spins', (service) => service.notify('spin')],
  ['is stopped', (service) => service.peer.process.kill('SIGSTOP')],
])('a child that %s is ended, and its supervisor starts another', async (_, silence) => {
  const service = closing(supervise(() => spawnChild({ heartbeat: { every: 20, timeout: 1500 } }), { minDelay: 1 }));
  const first = await service.call('pid');
  const stopped = nextEvent(service, 'stopped');
  silence(service);
  expect(await stopped).toMatchObject(missed);
  expect(await service.call('pid')).not.toBe(first);
  expect(isRunning(first)).toBe(false);
});

test('a stall of our own, right after a ping and far longer than the timeout, is not blamed on the child', async () => {
  const pinged = latch();
  const trace = ({ message }) => message.method === '$/ping' && pinged.open();
  const child = closing(await spawnChild({ heartbeat: { every: 20, timeout: 1000 }, trace }));
  child.listen();
  await pinged.opened;
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
  await sleep(20);
  expect(await child.call('pid')).toBe(child.process.pid);
});

test.each(['tcp', 'ws'])('a proxy that goes silent is noticed at both ends, over %s', async (scheme) => {
  const options = { heartbeat: { every: 50, timeout: 400 }, grace: 20 };
  const { server, port } = await serve(scheme, options);
  const proxy = await proxyTo(port);
  const accepted = nextEvent(server, 'peer-accepted');
  const client = closing(await connect(`${scheme}://127.0.0.1:${proxy.port}`, options));
  expect(await client.call('echo', [1])).toEqual([1]);
  proxy.pace = Infinity;
  // What we go on sending fits into the socket's buffer, which must not pass for life.
  const chatter = setInterval(() => client.notify('moved', { x: 1 }), 5);
  onTestFinished(() => clearInterval(chatter));
  expect(await failureOf(client.call('echo', [2]))).toMatchObject(missed);
  expect(await (await accepted).closed).toMatchObject(missed);
});

test.each(['tcp', 'ws'])('a large message that arrives slowly counts as life, over %s', async (scheme) => {
  const { router, port } = await serve(scheme);
  router.handle('download', () => 'x'.repeat(2 ** 21));
  const proxy = await proxyTo(port);
  const client = closing(
    await connect(`${scheme}://127.0.0.1:${proxy.port}`, { heartbeat: { every: 50, timeout: 400 } }),
  );
  proxy.pace = 30;
  expect(await client.call('download')).toHaveLength(2 ** 21);
});

test.each(['tcp', 'ws'])('a large message of ours counts as life while it is being read, over %s', async (scheme) => {
  const { port } = await serve(scheme);
  const proxy = await proxyTo(port);
  const pinged = latch();
  const trace = ({ message }) => message.method === '$/ping' && pinged.open();
  const options = { heartbeat: { every: 50, timeout: 800 }, grace: 20, trace };
  const client = closing(await connect(`${scheme}://127.0.0.1:${proxy.port}`, options));
  proxy.pace = 4;
  const upload = failureOf(client.call('echo', ['x'.repeat(48 * 2 ** 20)]));
  await pinged.opened;
  expect(await Promise.race([upload, sleep(1600, 'still writing')])).toBe('still writing');
  proxy.pace = Infinity;
  expect(await upload).toMatchObject(missed);
});

test('the MCP reference server answers an idle heartbeat', async () => {
  const results: unknown[] = [];
  const answered = latch();
  const trace = ({ message }) => 'result' in message && results.push(message.result) > 5 && answered.open();
  const options = { dialect: 'mcp', heartbeat: { every: 20, timeout: 50_000 }, trace } as const;
  const server = closing(spawnPeer(projectPath('node_modules/.bin/mcp-server-everything'), ['stdio'], options));
  const warnings = warningsOf(server);
  const clientInfo = { name: 'test', version: '1' };
  await server.call('initialize', { protocolVersion: '2025-06-18', capabilities: {}, clientInfo });
  await server.notify('notifications/initialized');
  await answered.opened;
  expect([results.at(-1), warnings]).toEqual([{}, []]);
  expect((await server.call('tools/list')).tools).not.toEqual([]);
});
