import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { Router } from 'jsonrpc-duplex';
import { HttpClient } from 'jsonrpc-duplex/http';
import { listen, spawnPeer } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test } from 'vitest';
import { call, dial, frame, rawSocket, times } from '../bench/load/support.mjs';
import { closing, failureOf } from '../support/peers.js';
import { nextEvent, serve } from '../support/servers.js';
import { projectPath } from '../support/system.js';

/** A server with default options, whose budget is about 14 MB. */
async function smallServer(scheme: string) {
  const flags = ['--max-old-space-size=96', '--max-semi-space-size=4', '--expose-gc'];
  const server = closing(spawnPeer(process.execPath, [...flags, projectPath('fixtures/load-server.mjs')]));
  const address = await server.remote.listen(`${scheme}://127.0.0.1:0`);
  const good = await dial(address);
  onTestFinished(() => good.close?.());
  return { server, address, good };
}

/** Sends these bytes from each of several clients, and resolves once the server has dropped all but `kept`. */
async function untilDropped(address: string, bytes: Buffer, { clients = 8, kept = 4, reads = true } = {}) {
  const sockets = await Promise.all(times(clients, () => rawSocket(address)));
  // A client that does not read learns of the end only when it writes.
  const poke = setInterval(() => reads || sockets.map((socket) => socket.write(frame(address, call(0, 'echo')))), 20);
  onTestFinished(() => {
    clearInterval(poke);
    for (const socket of sockets) socket.destroy();
  });
  let open = clients;
  await new Promise<void>((resolve) => {
    for (const socket of sockets) {
      socket.on('close', () => --open <= kept && resolve());
      (reads ? socket.resume() : socket.pause()).write(bytes);
    }
  });
}

describe.each(['tcp', 'ws', 'http'])('over %s, clients that each stay within their limits are dropped', (scheme) => {
  const text = (megabytes: number) => 'x'.repeat(megabytes * 2 ** 20);

  test.each([
    ['unfinished messages', (address) => frame(address, call(1, 'echo', [text(5)])).subarray(0, -1), true],
    ['the params of slow handlers', (address) => frame(address, call(1, 'hold', [`€${text(3)}`])), true],
    ['unread output', (address) => Buffer.concat(times(12, (id) => frame(address, call(id + 1, 'large')))), false],
  ])('when their %s pass the budget, and a light one goes on', async (_name, bytesFor, reads) => {
    const { server, address, good } = await smallServer(scheme);
    await untilDropped(address, bytesFor(address), { reads });
    expect(await good.call('echo', [1])).toEqual([1]);
    expect((await server.remote.usage()).lastDrop).toMatch(/budget of \d+ bytes.*--max-old-space-size/);
  });
});

test('the heaviest client is dropped, not the one whose message passes the budget', async () => {
  const { address, good } = await smallServer('tcp');
  const heavy = await rawSocket(address);
  const dropped = new Promise((resolve) => heavy.resume().on('close', resolve));
  await new Promise((resolve) => heavy.write(frame(address, 'x'.repeat(12e6)).subarray(0, -1), resolve));
  const params = ['x'.repeat(4e6)];
  expect(await good.call('echo', params)).toEqual(params);
  await dropped;
});

test.each([
  ['count while it runs on', 'hold', false],
  ['are forgotten if it can never finish', 'hang', true],
])("the params of a dropped client's handler %s", async (_name, method, hasRoom) => {
  const { server, address, good } = await smallServer('tcp');
  await untilDropped(address, frame(address, call(1, method, [`€${'x'.repeat(8e6)}`])), { clients: 1, kept: 0 });
  if (hasRoom) await server.remote.measure();
  expect(await good.call('echo', ['x'.repeat(1e6)]).then(Boolean, () => false)).toBe(hasRoom);
  expect(await closing(await dial(address)).call('echo', [1])).toEqual([1]);
});

test('a large integer beside a text of many numbers takes no more memory than the text', async () => {
  const { good } = await smallServer('tcp');
  expect((await good.call('echo', [2n ** 60n, '1 '.repeat(3e6)]))[0]).toBe(2n ** 60n);
});

test('what has been answered and read is not held against a client', async () => {
  const { good } = await smallServer('ws');
  for (let count = 0; count < 30; count++) expect(await good.call('echo', ['x'.repeat(1e6)])).toHaveLength(1);
});

test("a WebSocket's tiny fragments count for the memory that they take", async () => {
  const { address, good } = await smallServer('ws');
  const fragment = (opcode: number) => Buffer.from([opcode, 0x81, 0, 0, 0, 0, 32]);
  await untilDropped(address, Buffer.concat([fragment(1), ...Array(40_000).fill(fragment(0))]), {
    clients: 4,
    kept: 2,
  });
  expect(await good.call('echo', [1])).toEqual([1]);
});

test('a compressed request counts as it grows', async () => {
  const { server, address } = await smallServer('http');
  const headers = { 'content-type': 'application/json', 'content-encoding': 'gzip' };
  await failureOf(fetch(address, { method: 'POST', headers, body: gzipSync(Buffer.alloc(30e6, ' ')) }));
  expect((await server.remote.usage()).lastDrop).toContain('budget');
});

describe('values', () => {
  const many = [Array(1_000_000).fill(0)];

  test.each(['tcp', 'ws', 'http', 'embedded ws', 'embedded http'])(
    'is 1,000,000 over %s, unless set',
    async (scheme) => {
      const callWith = async (limits?: object) => {
        const { server, router, dial } = await serve(scheme, { limits });
        router.handle('count', ([list]) => list.length);
        return (scheme.endsWith('http') ? new HttpClient(server.address) : await dial()).call('count', many);
      };
      await expect(callWith()).rejects.toThrow('limits.values is 1000000');
      expect(await callWith({ values: Infinity })).toBe(1_000_000);
    },
  );

  test("over HTTP, a router's own limit holds", async () => {
    const { address } = closing(await listen('http://:0', { router: new Router({ limits: { values: 9 } }) }));
    await expect(new HttpClient(address).call('any', Array(10).fill(0))).rejects.toThrow('limits.values is 9');
  });
});

test.each(['tcp', 'ws'])('over %s, close ends within grace, though a client goes on reading slowly', async (scheme) => {
  const { server } = await serve(scheme, { grace: 200 });
  const accepted = nextEvent(server, 'peer-accepted');
  const socket = (await rawSocket(server.address)).pause();
  const peer = await accepted;
  for (let count = 0; count < 2000; count++) void server.broadcast('news', ['x'.repeat(50_000)]);
  await once(socket, 'readable');
  const reading = setInterval(() => socket.read(), 5);
  onTestFinished(() => {
    clearInterval(reading);
    socket.destroy();
  });
  await server.close();
  expect((await peer.closed).unsentBytes).toBeGreaterThan(0);
});
