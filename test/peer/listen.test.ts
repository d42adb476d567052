import type { Peer } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { answer, call, next, note, rawPeer } from '../support/peers.js';
import { hasSettled, overEachLink } from './links.js';

test('reading starts in a later turn, so that handlers can be added after an await', async () => {
  const { peer, send, read } = rawPeer();
  send(call(1, 'late'));
  for (let hops = 0; hops < 10; hops++) await new Promise(process.nextTick);
  peer.handle('late', () => 'in time');
  expect(await read()).toEqual(answer(1, 'in time'));
});

test.each<[string, (peer: Peer) => unknown]>([
  ['listen()', (peer) => [peer.listen(), peer.listen()]],
  ['the first call', (peer) => peer.call('a')],
  ['the first batch', (peer) => peer.batch([{ method: 'a' }])],
])('with listen: false, reading starts at %s, and nothing is lost', async (_, start) => {
  const { peer, send } = rawPeer({ listen: false });
  const arrived = next(peer, 'notification');
  send(note('early'));
  await peer.notify('no call');
  expect(await hasSettled(arrived)).toBe(false);
  start(peer);
  expect(await arrived).toMatchObject({ method: 'early' });
});

overEachLink(
  'a peer that never listened can be closed',
  async (client) => {
    await client.close({ drain: Infinity });
    expect((await client.closed).reason).toBe('closed');
  },
  { listen: false },
);
