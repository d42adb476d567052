import { PassThrough, Writable } from 'node:stream';
import { Peer } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { closing, failureOf, latch, next, note, rawPeer, warningsOf } from '../support/peers.js';
import { hasSettled, overEachLink, throwing } from './links.js';

/** A peer whose stream takes a write only when the test says so. */
function slowlyRead() {
  const write = latch<() => void>();
  const writable = new Writable({ write: (_chunk, _encoding, done) => write.open(done) });
  return { peer: closing(new Peer({ readable: new PassThrough(), writable }, { grace: 0 })), take: write.opened };
}

overEachLink('a notification goes to its handlers and to all listeners, whatever they do', async (client, server) => {
  const seen: unknown[] = [];
  warningsOf(server);
  server.on('notification', (event) => seen.push(['general', event]));
  server.on('notification::log', throwing('a bug'));
  server.on('notification::log', (event) => Boolean(seen.push(['detailed', event])));
  server.on('notification::other', () => seen.push('other'));
  server.onNotification('log', (params, { id, method, peer }) => seen.push([params, id, method, peer === server]));
  client.notify('log', { text: 'hi' });
  await client.call('echo');
  const event = { method: 'log', params: { text: 'hi' } };
  expect(seen).toEqual([
    [event.params, undefined, 'log', true],
    ['detailed', event],
    ['general', event],
  ]);
});

test('a notification is never answered, whether it is unknown, returns or throws', async () => {
  const { peer, send, rest, warnings } = rawPeer();
  peer.onNotification('bug', throwing('a bug'));
  send(note('unknown'), note('echo', [1]), note('bug'), [note('unknown')]);
  expect(await rest()).toEqual([]);
  expect(warnings).toMatchObject([{ kind: 'handler' }]);
});

test('notify resolves once the stream has taken the bytes', async () => {
  const { peer, take } = slowlyRead();
  const sent = peer.notify('log');
  expect(await hasSettled(sent)).toBe(false);
  (await take)();
  await expect(sent).resolves.toBeUndefined();
});

test('a notify whose bytes are never taken rejects with the end', async () => {
  const { peer } = slowlyRead();
  const sent = peer.notify('log');
  await peer.close();
  expect(await failureOf(sent)).toBe(await peer.closed);
});

overEachLink('an abort stops only the wait', async (client, server) => {
  const controller = new AbortController();
  const arrived = next(server, 'notification');
  const sent = client.notify('log', [1], { signal: controller.signal });
  controller.abort('enough');
  expect(await failureOf(sent)).toBe('enough');
  expect(await arrived).toEqual({ method: 'log', params: [1] });
});

test('a notification that cannot be sent rejects, warns and writes nothing', async () => {
  const { peer, rest, warnings } = rawPeer();
  await expect(peer.notify('log', 'text')).rejects.toThrow(TypeError);
  expect(await failureOf(peer.notify('log', [], { signal: AbortSignal.abort('before') }))).toBe('before');
  expect(warnings).toMatchObject([{ kind: 'invalid', message: expect.stringContaining('"log" was not sent') }]);
  expect(await rest()).toEqual([]);
});
