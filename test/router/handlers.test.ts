import { Router } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { call, failureOf, joined, note, rawPeer } from '../support/peers.js';

test('a second handler of one method throws, until the first is disposed of', async () => {
  const router = new Router();
  const first = router.handle('which', () => 'first');
  expect(() => router.handle('which', () => 'second')).toThrow('"which" already has a handler');
  first[Symbol.dispose]();
  router.handle('which', () => 'second');
  first.dispose();
  expect(await router.dispatch(call(1, 'which'))).toMatchObject({ result: 'second' });
});

test.each([
  ['handle', [5, () => {}], 'must be a string'],
  ['handle', ['sum'], 'must be a function'],
  ['handle', ['sum', { params: {} }, () => {}], 'Standard Schema'],
  ['handle', ['sum', { param: {} }, () => {}], '{ params: schema }'],
  ['onNotification', ['log', 'print'], 'must be a function'],
  ['expose', [null], 'an object or a class instance'],
  ['use', [{}], 'must be a function'],
])('%s(%j) says what is wrong', (method, args, message) => {
  expect(() => (new Router() as any)[method](...args)).toThrow(
    expect.objectContaining({ name: 'TypeError', message: expect.stringContaining(message) }),
  );
});

test("a peer's own methods come before a shared router's, and stay its own", async () => {
  const router = new Router();
  router.handle('who', () => 'shared');
  const [first, second] = joined({ router });
  const own = second.handle('who', () => 'own');
  expect([await first.call('who'), await second.call('who')]).toEqual(['own', 'shared']);
  own.dispose();
  router.handle('late', () => 'added later');
  expect([await first.call('who'), await first.call('late')]).toEqual(['shared', 'added later']);
});

test('a notification runs the method of its name only where it has no handler of its own', async () => {
  const { peer, send, rest } = rawPeer();
  const seen: string[] = [];
  peer.handle('save', ([name]) => seen.push(`method ${name}`));
  send(note('save', ['a']));
  expect(await rest()).toEqual([]);
  const own = peer.onNotification('save', ([name]) => seen.push(`notification ${name}`));
  send(note('save', ['b']));
  await rest();
  own.dispose();
  send(note('save', ['c']));
  await rest();
  expect(seen).toEqual(['method a', 'notification b', 'method c']);
});

test('a notification handler answers no call', async () => {
  const router = new Router();
  router.onNotification('log', () => 'logged');
  expect(await router.dispatch(call(1, 'log'))).toMatchObject({ error: { code: -32601 } });
});

test.each([['own'], ['own', 'shared']])(
  'every notification handler runs though some throw (%s)',
  async (...failing) => {
    const router = new Router();
    const { peer, send, rest, warnings } = rawPeer({ router });
    const seen: string[] = [];
    const handler = (name: string) => () => {
      seen.push(name);
      if (failing.includes(name)) throw new Error(name);
    };
    router.onNotification('log', handler('shared'));
    peer.onNotification('log', handler('own'));
    peer.on('notification', handler('listener'));
    send(note('log'));
    await rest();
    expect(seen).toEqual(['own', 'shared', 'listener']);
    await expect.poll(() => warnings).toMatchObject([{ message: expect.stringContaining(failing.join('; ')) }]);
  },
);

test("another call's -32601 is not passed on as this call's", async () => {
  const [client, server] = joined();
  server.handle('relay', (_, { peer }) => peer.call('missing'));
  expect(await failureOf(client.call('relay'))).toMatchObject({
    code: -32603,
    message: expect.stringContaining('missing'),
  });
});
