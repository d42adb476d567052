import { type PeerOptions, RpcError } from 'jsonrpc-duplex';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { expect } from 'vitest';
import { closing, failureOf, next } from '../support/peers.js';
import { PYTHON, projectPath, testNeeding } from '../support/system.js';

const test = testNeeding('gir1.2-jsonrpc-1.0 python3-gi', [
  PYTHON,
  '-c',
  "import gi; gi.require_version('Jsonrpc', '1.0')",
]);

const start = (options?: PeerOptions) =>
  closing(spawnPeer(PYTHON, [projectPath('fixtures/glib-peer.py')], { dialect: 'glib', ...options }));

test('answers calls with named, positional, scalar and no params', async () => {
  const glib = start();
  for (const params of [{ city: 'Zürich 🦊', list: [1, 2.5, null] }, [2 ** 40, true], 'text']) {
    expect(await glib.call('echo', params)).toEqual(params);
  }
  expect(await glib.call('echo')).toBeNull();
  expect(await glib.call('echo', [1], { id: 'own' })).toEqual([1]);
});

test('calls us back, with params, a scalar or none', async () => {
  const glib = start();
  glib.handle('client.echo', (params) => ({ got: params ?? 'nothing' }));
  expect(await glib.call('ask_back', { a: 1 })).toEqual({ got: { a: 1 } });
  expect(await glib.call('ask_back', 7)).toEqual({ got: 7 });
  expect(await glib.call('ask_back')).toEqual({ got: 'nothing' });
});

test('errors go both ways', async () => {
  const glib = start();
  glib.handle('client.echo', () => Promise.reject(new RpcError(7, 'not today')));
  expect(await failureOf(glib.call('fail'))).toMatchObject({
    name: 'RpcError',
    code: 42,
    message: 'failed on purpose',
  });
  expect(await failureOf(glib.call('missing'))).toMatchObject({ code: -32601 });
  expect((await failureOf(glib.call('ask_back'))).message).toContain('not today');
});

test('notifications go both ways', async () => {
  const glib = start();
  glib.notify('ping', { n: 1 });
  expect(await next(glib, 'notification')).toEqual({ method: 'pong', params: { n: 1 } });
});

test('gets a batch entry by entry, since a real one ends its connection', async () => {
  const entries = [{ method: 'echo', params: [1] }, { method: 'ping', notification: true }, { method: 'fail' }];
  expect(await start().batch(entries)).toMatchObject([{ value: [1] }, { value: undefined }, { reason: { code: 42 } }]);
  const [first] = await start({ dialect: 'default' }).batch(entries);
  expect(first).toMatchObject({ reason: { name: 'ConnectionClosedError' } });
});

test('the invalid JSON that it writes for 1e21 fails that call alone', async () => {
  const glib = start();
  expect(await failureOf(glib.call('echo', [1e21]))).toMatchObject({ name: 'ProtocolError' });
  expect(await glib.call('echo', [1])).toEqual([1]);
});
