import type { PeerOptions } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { answer, call, failureOf, never, rawPeer } from '../support/peers.js';
import { overEachLink } from './links.js';

async function idsOf(ids: PeerOptions['ids'], count: number) {
  const { peer, rest } = rawPeer({ ids });
  for (let made = 0; made < count; made++) peer.call('a');
  return (await rest()).map(({ id }) => id);
}

test('decimal and hexadecimal ids count from 1', async () => {
  expect(await idsOf(undefined, 3)).toEqual([1, 2, 3]);
  expect((await idsOf('hexadecimal', 16)).join('')).toBe('123456789abcdef10');
});

test.each([
  ['random', /^[0-9a-f]{16}$/],
  ['uuid', /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/],
] as const)('%s ids have their form, and differ', async (scheme, form) => {
  expect([...new Set(await idsOf(scheme, 50))]).toEqual(Array(50).fill(expect.stringMatching(form)));
});

test('a function makes the ids, and one that repeats itself is refused', async () => {
  const { peer, rest } = rawPeer({ ids: () => 'same' });
  peer.call('a');
  await expect(peer.call('b')).rejects.toThrow('"same" is still in flight');
  expect(await rest()).toEqual([call('same', 'a')]);
});

overEachLink('a given id is used, and is free again once it is answered', async (client, server) => {
  server.handle('id', (_, { id }) => [id]);
  for (const id of [0, '', 'a', 'a', 1.5, -1]) expect(await client.call('id', [], { id })).toEqual([id]);
  expect(await client.call('id', [], { id: 7n })).toEqual([7]);
});

test('an id that is null, invalid or in flight rejects with a TypeError, and the first call goes on', async () => {
  const { peer, send, rest } = rawPeer();
  const first = peer.call('a', undefined, { id: 'x' });
  for (const id of ['x', null, {}, Number.NaN, true] as any[]) {
    await expect(peer.call('b', [], { id })).rejects.toThrow(TypeError);
  }
  expect(await rest()).toEqual([call('x', 'a')]);
  send(answer('x', 1));
  expect(await first).toBe(1);
});

test('generated ids skip those of the user that may still be answered', async () => {
  const { peer, send, rest } = rawPeer({ dialect: 'plain' });
  peer.call('waiting', undefined, { id: 1 });
  await failureOf(peer.call('given up', undefined, { id: 2, timeout: 0 }));
  const next = peer.call('next');
  expect((await rest()).map(({ id }) => id)).toEqual([1, 2, 3]);
  send(answer(2, 'late'), answer(3, 'its own'));
  expect(await next).toBe('its own');
});

test('an id echoed as text is understood, unless the peer is strict', async () => {
  const [loose, strict] = [rawPeer(), rawPeer({ strict: true, name: 'db' })];
  const results = [loose.peer.call('a'), failureOf(strict.peer.call('a'))];
  for (const { send } of [loose, strict]) send(answer('1', 'one'));
  expect(await Promise.all(results)).toMatchObject([
    'one',
    { name: 'ProtocolError', message: expect.stringMatching(/^db: .*Turn off strict/) },
  ]);
});

test("the other side's id is refused while it is in flight", async () => {
  const { peer, send, rest } = rawPeer();
  peer.handle('wait', never);
  send(call(1, 'echo', [1]), call(1, 'wait'), call(1, 'echo', [2]));
  expect(await rest()).toMatchObject([answer(1, [1]), { id: null, error: { code: -32600 } }]);
});

test('a late answer to the id 1 does not settle the call with the id "1"', async () => {
  const { peer, send } = rawPeer();
  await failureOf(peer.call('given up', [], { timeout: 0 }));
  const result = peer.call('other', [], { id: '1' });
  send(answer(1, 'late'), answer('1', 'its own'));
  expect(await result).toBe('its own');
});
