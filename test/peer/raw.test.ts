import { setImmediate as turn } from 'node:timers/promises';
import { fromPort, Peer } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { answer, call, closing, joined, latch, next, rawPeer } from '../support/peers.js';
import { printed } from './links.js';

function received(raw, count: number) {
  const messages: unknown[] = [];
  const all = latch<unknown[]>();
  raw.onMessage((message) => messages.push(message) === count && all.open(messages));
  return all.opened;
}

test('every message comes whole and in order, and none is answered or interpreted', async () => {
  const traced: string[] = [];
  const { peer, send, read } = rawPeer({ trace: ({ direction }) => traced.push(direction) });
  const raw = peer.raw();
  const messages = [
    { ...call(1, 'echo', {}), extra: { kept: true } },
    { jsonrpc: '2.0', method: '$/cancelRequest', params: { id: 1 } },
    answer(7, 'to nobody'),
    [call(2, 'echo', {}), answer(8, 0)],
    { neither: true },
  ];
  send(...messages);
  expect(await received(raw, 5)).toEqual(messages);
  await raw.send({ id: 1, result: 'mine', more: 1 });
  expect(await read()).toEqual({ id: 1, result: 'mine', more: 1 });
  expect(traced).toEqual(['in', 'in', 'in', 'in', 'in', 'out']);
});

test.each(['a stream', 'a port'])('over %s, nothing is lost before the first listener, however late', async (kind) => {
  const { port1, port2 } = new MessageChannel();
  const [client, server] =
    kind === 'a port' ? [port1, port2].map((port) => closing(new Peer(fromPort(port)))) : joined();
  await turn();
  const raw = server.raw();
  server.listen();
  await client.notify('early', [1]);
  await turn();
  await turn();
  expect(await received(raw, 1)).toEqual([{ jsonrpc: '2.0', method: 'early', params: [1] }]);
});

test("the peer's own ways to send reject", async () => {
  const [peer] = joined();
  peer.raw();
  for (const sent of [peer.call('m'), peer.notify('m'), peer.batch([{ method: 'm' }]), peer.stream('m').next()]) {
    await expect(sent).rejects.toThrow(TypeError);
  }
});

test('it is refused twice, after a message either way, and beside interceptors', async () => {
  const [first] = joined();
  first.raw();
  expect(() => first.raw()).toThrow('already been called');
  const [client, server] = joined();
  client.notify('m');
  await next(server, 'notification');
  for (const peer of [client, server]) expect(() => peer.raw()).toThrow('listen: false');
  expect(() => joined({ intercept: [(_, next) => next()] })[0].raw()).toThrow('intercept');
});

test('an unreadable response comes as an error with its id, and a request past a limit is refused', async () => {
  const { peer, send, read, warnings } = rawPeer({ limits: { depth: 3 } });
  const messages = received(peer.raw(), 1);
  send('{"jsonrpc":"2.0","id":4,"result":[1,}', call(5, 'deep', [[[[1]]]]));
  expect(await messages).toMatchObject([{ id: 4, error: { code: -32700 } }]);
  expect(await read()).toMatchObject({ id: 5, error: { code: -32600 } });
  expect(warnings.map(({ kind }) => kind)).toEqual(['parse', 'invalid']);
});

test("a listener's throw is a warning, and a send after the end rejects with the cause", async () => {
  const { peer, send, input } = rawPeer();
  const raw = peer.raw();
  raw.onMessage(() => Promise.reject(new Error('oops')));
  send(answer(1, 1));
  expect((await next(peer, 'warning')).message).toContain('oops');
  input.end();
  await peer.closed;
  await expect(raw.send(answer(1, 1))).rejects.toMatchObject({ reason: 'ended' });
});

test('closing with refuseNew sends and prints nothing of its own', async () => {
  const lines = printed();
  const sent: unknown[] = [];
  const { peer, warnings } = rawPeer({ trace: ({ message }) => sent.push(message) });
  peer.raw().onMessage(() => {});
  await peer.close({ refuseNew: true });
  expect([sent, warnings, lines]).toEqual([[], [], []]);
});
