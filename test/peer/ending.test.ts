import { PassThrough, Writable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { ConnectionClosedError, Peer, pair } from 'jsonrpc-duplex';
import { expect, test, vi } from 'vitest';
import { aborted, answer, call, failureOf, latch, never, next, note, rawPeer } from '../support/peers.js';
import { fakeTimeouts, hasSettled, overEachLink, socketPair } from './links.js';

overEachLink('one error reaches failed, closed, handlers, and pending and later calls', async (client, server) => {
  const [failed, signal] = [vi.fn(), latch<AbortSignal>()];
  client.on('failed', failed);
  client.handle('wait', (_, context) => signal.open(context.signal) ?? never());
  server.handle('wait', never);
  const pending = client.call('wait');
  server.call('wait');
  await signal.opened;
  await Promise.all([client.close(), client.close()]);

  const error = await client.closed;
  expect(error).toBeInstanceOf(ConnectionClosedError);
  expect(error.reason).toBe('closed');
  expect(failed).toHaveBeenCalledOnce();
  const later = [client.call('echo'), client.notify('a'), client.reply(1), client.stream('a').next()];
  const seen = [failed.mock.calls[0][0], (await signal.opened).reason];
  for (const each of [...seen, ...(await Promise.all([pending, ...later].map(failureOf)))]) expect(each).toBe(error);
  await server.close();
});

overEachLink('close flushes all that was queued', async (client, server) => {
  let count = 0;
  server.onNotification('log', () => count++);
  for (let made = 0; made < 1000; made++) client.notify('log', ['x'.repeat(1000)]);
  await client.close();
  expect([(await server.closed).reason, count]).toEqual(['ended', 1000]);
});

overEachLink('a handler may close its peer and still answer', async (client, server) => {
  server.handle('quit', () => server.close() && 'bye');
  expect(await client.call('quit')).toBe('bye');
});

test('nothing that arrives after close is dispatched', async () => {
  const { peer, send, rest } = rawPeer();
  const late = vi.fn();
  peer.on('notification', late);
  await rest();
  const closing = peer.close();
  send(note('late'));
  await closing;
  expect(late).not.toHaveBeenCalled();
});

test('what had arrived before the input ended is delivered first', async () => {
  const { peer, input, send } = rawPeer();
  const order: string[] = [];
  peer.on('notification', ({ method }) => order.push(method));
  peer.on('failed', ({ reason }) => order.push(reason));
  for (const method of ['a', 'b', 'c']) peer.call(method).then(order.push.bind(order), () => order.push('rejected'));
  send(answer(1, 'first'), note('between'), answer(2, 'second'), note('last'));
  input.end();
  await peer.closed;
  expect(order.slice(0, 4)).toEqual(['first', 'between', 'second', 'last']);
  expect(order.slice(4).sort()).toEqual(['ended', 'rejected']);
});

test('if only the input ends, pending calls reject at once and running handlers may finish', async () => {
  const { peer, input, send, read } = rawPeer({ grace: Infinity });
  const [slow, saving] = [latch<string>(), latch()];
  peer.handle('slow', () => slow.opened);
  peer.onNotification('save', () => saving.opened.then(() => peer.notify('saved')));
  const pending = peer.call('a');
  await read();
  send(call(1, 'slow'), note('save'));
  input.end();
  expect(await failureOf(pending)).toMatchObject({ reason: 'ended' });
  slow.open('in time');
  expect(await read()).toEqual(answer(1, 'in time'));
  expect(await hasSettled(peer.closed)).toBe(false);
  saving.open();
  expect(await read()).toEqual(note('saved'));
  await peer.closed;
});

test.each(['2000 ms', 'close()'])("the handlers' grace ends after %s", async (cause) => {
  fakeTimeouts();
  const { peer, input, send } = rawPeer();
  const stopped = latch<unknown>();
  peer.handle('wait', (_, { signal }) => aborted(signal).then(stopped.open));
  send(call(1, 'wait'));
  input.end();
  await failureOf(peer.call('a'));
  vi.advanceTimersByTime(1999);
  expect(await hasSettled(stopped.opened)).toBe(false);
  if (cause === 'close()') peer.close();
  else vi.advanceTimersByTime(1);
  expect(await stopped.opened).toBe(await peer.closed);
  expect([(await peer.closed).reason, vi.getTimerCount()]).toEqual(['ended', 0]);
});

test("a notification's signal is aborted even if it is first read after the end", async () => {
  const { peer, send } = rawPeer();
  const context = new Promise<any>((resolve) => peer.onNotification('a', (_, given) => resolve(given)));
  send(note('a'));
  await context;
  await peer.close();
  expect((await context).signal.reason).toBe(await peer.closed);
});

test('a socket that was half closed still carries the answers', async () => {
  const [near, far] = await socketPair();
  const peer = new Peer(far, { framing: 'newline', grace: 60_000 });
  const inputEnded = new Promise((resolve) => far.once('end', resolve));
  peer.handle('slow', () => inputEnded.then(() => turn()));
  near.end(`${JSON.stringify(call(1, 'slow'))}\n${JSON.stringify(call(2, 'slow'))}\n`);
  expect((await near.toArray()).join('').match(/"result":null/g)).toHaveLength(2);
});

test("a socket that is reset ends with 'io', the cause and the peer's name", async () => {
  const [near, far] = await socketPair();
  const pending = new Peer(near, { name: 'db' }).call('a');
  far.once('data', () => far.resetAndDestroy());
  const error = await failureOf(pending);
  expect(error).toMatchObject({ reason: 'io', cause: { code: 'ECONNRESET' }, message: expect.stringMatching(/^db: /) });
});

test('close gives up on a reader that never reads after grace, and closed waits for that', async () => {
  fakeTimeouts();
  const writable = new Writable({ write() {} });
  const peer = new Peer({ readable: new PassThrough(), writable }, { grace: 50 });
  peer.notify('a');
  const closing = peer.close();
  await next(peer, 'failed');
  expect([await hasSettled(closing), await hasSettled(peer.closed)]).toEqual([false, false]);
  vi.advanceTimersByTime(50);
  await closing;
  expect(writable.destroyed).toBe(true);
});

test('no timer, listener or handle stays behind', async () => {
  fakeTimeouts();
  const sockets = await socketPair();
  const listeners = () => sockets.map((socket) => ['data', 'end', 'close'].map((name) => socket.listenerCount(name)));
  const before = listeners();
  const peers = sockets.map((socket) => new Peer(socket, { timeout: 1000 }));
  for (const peer of peers) peer.handle('wait', () => peer.close().then(never));
  for (const peer of peers) peer.call('wait', {}, { onProgress() {} });
  await Promise.all(peers.map(({ closed }) => closed));
  expect(vi.getTimerCount()).toBe(0);
  expect(listeners()).toEqual(before);
  expect(sockets.map(({ destroyed }) => destroyed)).toEqual([true, true]);
});

test('notifications that close has delivered resolve, also over a pair', async () => {
  const [near, far] = pair();
  far.handle('ping', () => {});
  await near.call('ping');
  const small = near.notify('ping');
  await new Promise(process.nextTick);
  const large = near.notify('ping', ['x'.repeat(40_000)]);
  await expect(Promise.all([small, large, near.close()])).resolves.toHaveLength(3);
});
