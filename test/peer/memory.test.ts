import { PassThrough, Writable } from 'node:stream';
import { Peer } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { call, failureOf, framed, latch, next, note } from '../support/peers.js';
import { overEachLink } from './links.js';

overEachLink('two peers that flood each other do not deadlock', async (client, server) => {
  client.handle('echo', (params) => params);
  const params = ['x'.repeat(100_000)];
  const calls = [client, server].flatMap((peer) => Array.from({ length: 60 }, () => peer.call('echo', params)));
  expect((await Promise.all(calls)).map(([text]) => text.length)).toEqual(Array(120).fill(100_000));
});

test('reading goes on while nothing is taken, until bufferedBytes ends the connection', async () => {
  const readable = new PassThrough();
  const peer = new Peer({ readable, writable: new Writable({ write() {} }) }, { limits: { bufferedBytes: 500_000 } });
  peer.handle('big', () => 'x'.repeat(200_000));
  const pending = peer.call('a');
  for (const id of [1, 2]) {
    const wasRead = next(peer, 'notification');
    readable.write(framed(call(id, 'big')) + framed(note('read')));
    await wasRead;
  }
  readable.write(framed(call(3, 'big')));
  expect(await failureOf(pending)).toMatchObject({
    reason: 'limit',
    message: expect.stringContaining('bufferedBytes'),
  });
});

overEachLink(
  'a sender that awaits notify stays under bufferedBytes',
  async (client, server) => {
    let count = 0;
    server.onNotification('log', () => count++);
    for (let made = 0; made < 200; made++) await client.notify('log', ['x'.repeat(10_000)]);
    await client.call('echo');
    expect(count).toBe(200);
  },
  { limits: { bufferedBytes: 50_000 } },
);

overEachLink(
  'a call past concurrentCalls is refused, until another has finished',
  async (client, server) => {
    const slow = latch();
    server.handle('slow', () => slow.opened);
    const admitted = [client.call('slow'), client.call('slow')];
    const error = await failureOf(client.call('echo'));
    expect(error).toMatchObject({ code: -32000, message: expect.stringContaining('limits.concurrentCalls is 2') });
    slow.open();
    await Promise.all(admitted);
    expect(await client.call('echo', [1])).toEqual([1]);
  },
  { limits: { concurrentCalls: 2 } },
);
