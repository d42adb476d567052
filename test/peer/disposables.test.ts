import { expect, test, vi } from 'vitest';
import { failureOf, joined } from '../support/peers.js';
import { overEachLink } from './links.js';

test.each(['dispose', Symbol.dispose] as const)('%s undoes each kind of registration', async (key) => {
  const [client, server] = joined();
  const ran = vi.fn();
  const subscriptions = [
    server.on('notification', ran),
    server.on('handle-call', ran),
    server.once('notification::a', ran),
    server.handle('a', ran),
    server.onNotification('a', ran),
    server.expose({ b: ran }),
  ];
  for (const subscription of subscriptions) subscription[key]();
  client.notify('a');
  for (const method of ['a', 'b']) expect(await failureOf(client.call(method))).toMatchObject({ code: -32601 });
  expect(ran).not.toHaveBeenCalled();
});

test('a second handle throws, and disposing twice spares the next handler', async () => {
  const [client, server] = joined();
  const first = server.handle('a', () => 1);
  expect(() => server.handle('a', () => 2)).toThrow('"a" already has a handler');
  first.dispose();
  server.handle('a', () => 3);
  first.dispose();
  expect(await client.call('a')).toBe(3);
});

overEachLink('once listens once, and off removes one listener', async (client, server) => {
  const [once, removed, kept] = [vi.fn(), vi.fn(), vi.fn()];
  server.once('notification', once);
  server.on('notification', removed);
  server.once('notification::a', removed);
  server.on('notification', kept);
  server.off('notification', removed);
  server.off('notification::a', removed);
  server.off('failed', kept);
  client.notify('a');
  client.notify('a');
  await client.call('echo');
  expect([once, removed, kept].map(({ mock }) => mock.calls.length)).toEqual([1, 0, 2]);
});

overEachLink('a listener that is added or removed during an event does not get it', async (client, server) => {
  const late = vi.fn();
  server.on('notification', () => [removed.dispose(), server.on('notification', late)]);
  const removed = server.on('notification', late);
  client.notify('a');
  await client.call('echo');
  expect(late).not.toHaveBeenCalled();
});

test('an unknown event, or a listener that is no function, throws', () => {
  const [peer] = joined();
  expect(() => peer.on('error' as any, () => {})).toThrow(/Unknown event 'error'.*'failed'/);
  expect(() => peer.on('failed', undefined as any)).toThrow(TypeError);
});

test.each(['dispose', Symbol.dispose, Symbol.asyncDispose] as const)('%s closes a peer', async (key) => {
  const [client, server] = joined();
  const failed = vi.fn();
  client.on('failed', failed);
  await client[key]();
  if (key === Symbol.asyncDispose) expect(failed).toHaveBeenCalledOnce();
  expect([(await client.closed).reason, (await server.closed).reason]).toEqual(['closed', 'ended']);
});
