// Over a socket, a peer reads with no tick, and writes at once while the two sides take turns.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import fc from 'fast-check';
import { Peer, Router } from 'jsonrpc-duplex';
import { expect, test, vi } from 'vitest';
import { stopClock } from '../peer/links.js';
import { answer, closing, failureOf, framed, joined, note } from '../support/peers.js';

const router = new Router();
router.handle('echo', (params) => params);
router.handle('later', async (params) => params);
router.handle('askBack', (params, { peer }) => peer.call('echo', params));

async function sockets(): Promise<[Socket, Socket]> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const near = connect({ port: (server.address() as AddressInfo).port, host: '127.0.0.1' });
  const [[far]] = await Promise.all([once(server, 'connection'), once(near, 'connect')]);
  server.close();
  return [near, far];
}

async function takingTurns() {
  const [near, far] = await sockets();
  const peer = closing(new Peer(near, { router }));
  const other = closing(new Peer(far, { router }));
  for (let round = 0; round < 3; round++) await peer.call('echo');
  return { peer, other, near, far };
}

test('any conversation goes as it does over streams in memory', async () => {
  const { peer, other } = await takingTurns();
  const [plain, plainOther] = joined({ router });
  const text = fc.tuple(fc.string({ unit: 'grapheme' }), fc.constantFrom(1, 1, 1, 20_000));
  const step = fc.record({
    method: fc.constantFrom('echo', 'later', 'askBack', 'note'),
    text: text.map(([unit, times]) => unit.repeat(times)),
    waits: fc.oneof(fc.constant(true), fc.boolean()),
  });
  async function converse(client: Peer, server: Peer, steps) {
    const [heard, outcomes] = [[] as unknown[], [] as unknown[]];
    const listening = server.use(({ method, params }, next) => heard.push([method, params]) && next());
    for (const { method, text, waits } of [...steps, { method: 'echo', text: '', waits: true }]) {
      outcomes.push(method === 'note' ? client.notify(method, [text]) : client.call(method, [text]));
      if (waits) await outcomes.at(-1);
    }
    const results = await Promise.all(outcomes);
    listening.dispose();
    return { heard, results };
  }
  const property = fc.asyncProperty(fc.array(step), async (steps) => {
    expect(await converse(peer, other, steps)).toEqual(await converse(plain, plainOther, steps));
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test('a lone call is written before call() returns, and the rest of a burst in few writes', async () => {
  stopClock();
  const { peer, near } = await takingTurns();
  const write = vi.spyOn(near, 'write');
  const calls = Array.from({ length: 50 }, (_, n) => peer.call('echo', [n]));
  expect(String(write.mock.calls[0][0])).toContain('"params":[0]');
  expect(await Promise.all(calls)).toEqual(calls.map((_, n) => [n]));
  expect(write.mock.calls.length).toBeLessThan(10);
});

test('waiting for a lone notification makes no empty write', async () => {
  const { peer, near } = await takingTurns();
  const write = vi.spyOn(near, 'write');
  await peer.notify('note');
  expect(write.mock.calls.map(([text]) => text)).toEqual([framed(note('note'))].map(String));
});

test('a lone notification whose write fails rejects', async () => {
  const { peer, near } = await takingTurns();
  near._write = (_chunk, _encoding, done) => done(new Error('The pipe broke.'));
  expect((await failureOf(peer.notify('note'))).message).toContain('The pipe broke.');
});

test("the socket's other listeners, its encoding and its pause still work", async () => {
  const [near, far] = await sockets();
  const peer = closing(new Peer(near));
  const seen: unknown[] = [];
  near.on('data', (chunk) => seen.push(chunk));
  far.resume();
  const replies = [1, 2, 3].map((id) => String(framed(answer(id, 'é'))));
  const exchange = (index: number) => Promise.all([peer.call('any'), far.write(replies[index])]);

  await exchange(0);
  near.pause();
  const second = exchange(1);
  await vi.waitUntil(() => near.readableLength > 0);
  expect(seen).toHaveLength(1);
  near.resume();
  await second;
  near.setEncoding('utf8');
  expect((await exchange(2))[0]).toBe('é');
  expect(seen).toEqual([Buffer.from(replies[0]), Buffer.from(replies[1]), replies[2]]);
  far.end();
  expect((await peer.closed).reason).toBe('ended');
});

test("Nagle's algorithm is turned off, and the socket's own push is back after the end", async () => {
  const [near, far] = await sockets();
  const setNoDelay = vi.spyOn(near, 'setNoDelay');
  far.resume();
  await new Peer(near).close();
  expect(setNoDelay).toHaveBeenCalledWith(true);
  expect(near.push).toBe(far.push);
});

test('a socket that takes no write at once, as a pipe on Windows, gets no lone write and no empty one', async () => {
  const { peer, near } = await takingTurns();
  const ownWrite = near._write.bind(near);
  near._write = (...args) => void setImmediate(() => ownWrite(...args));
  for (let round = 0; round < 3; round++) await peer.call('echo');
  const write = vi.spyOn(near, 'write');
  const sent = peer.notify('note');
  expect(write).not.toHaveBeenCalled();
  await sent;
  expect(write).toHaveBeenCalledTimes(1);
});
