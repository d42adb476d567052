import { inspect } from 'node:util';
import { Router, RpcError } from 'jsonrpc-duplex';
import { HttpClient } from 'jsonrpc-duplex/http';
import { structured } from 'jsonrpc-duplex/objects';
import { describe, expect, test, vi } from 'vitest';
import { ResponseError } from 'vscode-jsonrpc';
import { failureOf, joined, rawPeer } from '../support/peers.js';
import { printed } from './links.js';

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}
const throwing = (make: () => unknown) => () => {
  throw make();
};
const internal = { error: { code: -32603, message: expect.any(String) } };
const theirs = () => new ResponseError(7, 'no', { why: 1 });
const full = () => Object.assign(new RangeError('disk is full'), { code: 'ENOSPC' });
const fullAsData = { name: 'RangeError', message: 'disk is full', code: 'ENOSPC' };

test.each([
  ['throws a revoked proxy', throwing(revoked), internal],
  ['rejects with one', async () => Promise.reject(revoked()), internal],
  ['returns one', revoked, internal],
  ['returns a toJSON that gives nothing', () => ({ toJSON() {} }), { result: null }],
  ['returns a toJSON that gives a function', () => ({ toJSON: () => () => {} }), internal],
  ["throws vscode-jsonrpc's ResponseError", throwing(theirs), { error: { code: 7, message: 'no', data: { why: 1 } } }],
  ['returns that', theirs, { error: { code: 7, message: 'no', data: { why: 1 } } }],
  [
    'gives an Error as data',
    throwing(() => new RpcError(1, 'no', full())),
    { error: { code: 1, message: 'no', data: fullAsData } },
  ],
  [
    'gives one in the data',
    throwing(() => new RpcError(1, 'no', { all: [full()] })),
    { error: { code: 1, message: 'no', data: { all: [fullAsData] } } },
  ],
])('a handler that %s', async (_, handler, members) => {
  printed();
  const router = new Router();
  router.handle('m', handler);
  const request = { jsonrpc: '2.0', id: 1, method: 'm' };
  const { send, rest } = rawPeer({ router });
  send({ jsonrpc: '2.0', method: 'm' }, request);
  const expected = { jsonrpc: '2.0', id: 1, ...members };
  expect(JSON.parse((await router.process(JSON.stringify(request))) as string)).toEqual(expected);
  expect([...(await rest()), ...(await rest())]).toEqual([expected]);
});

test('a bigint id goes as valid JSON, whichever members are missing', async () => {
  const bodies: unknown[] = [];
  const fetch = async (_, { body }) => bodies.push(String(body)) && Response.json({ id: 1, result: 1 });
  const client = new HttpClient('http://127.0.0.1/', { fetch } as any);
  await client.send({ id: 2n ** 60n, method: 'm' });
  await client.send({ id: 1n });
  expect(bodies).toEqual(['{"id":1152921504606846976,"method":"m"}', '{"id":1}']);
});

describe('remote', () => {
  function echoing() {
    const [client, server] = joined();
    const seen: string[] = [];
    server.use(({ method, params }) => seen.push(method) && [method, params]);
    return { client, remote: client.remote, seen };
  }

  test('call, apply and bind with a proxy for this are those of a function, and otherwise names', async () => {
    const { remote } = echoing();
    const add = ['add', [1, 2]];
    expect(await remote.add.call(remote, 1, 2)).toEqual(add);
    expect(await remote.add.apply(remote, [1, 2])).toEqual(add);
    expect(await remote.add.bind(remote, 1)(2)).toEqual(add);
    expect(await remote.math.add.call(remote.math, 1, 2)).toEqual(['math.add', [1, 2]]);
    expect(await remote.tools.call({ name: 'x' })).toEqual(['tools.call', { name: 'x' }]);
    expect(await remote.user.name()).toEqual(['user.name', null]);
  });

  test('printing and comparing it send nothing', async () => {
    const { client, remote, seen } = echoing();
    for (const value of [remote, remote.group, { remote }]) {
      inspect(value, { showHidden: true });
      expect(() => expect(value).toBe(1)).toThrow();
      expect(() => expect(value).toEqual({ a: 1 })).toThrow();
      const spy = vi.fn();
      spy(value);
      expect(() => expect(spy).toHaveBeenCalledWith(1)).toThrow();
    }
    await client.call('last');
    expect(seen).toEqual(['last']);
  });

  test('a spy calls through, can answer instead, and can be restored', async () => {
    const { remote, seen } = echoing();
    const spy = vi.spyOn(remote, 'ping');
    expect(await remote.ping(1)).toEqual(['ping', [1]]);
    spy.mockResolvedValue('mocked');
    expect(await remote.ping()).toBe('mocked');
    expect(spy).toHaveBeenCalledTimes(2);
    spy.mockRestore();
    await remote.ping();
    expect(seen).toEqual(['ping', 'ping']);
  });
});

test('a value that is too deep to be encoded fails its call, and says so', async () => {
  let chain = {};
  for (let links = 0; links < 100_000; links++) chain = { next: chain };
  const clients = [
    joined()[0],
    joined({ codec: structured() })[0],
    new HttpClient('http://127.0.0.1/', { fetch: vi.fn() }),
  ];
  for (const client of clients) {
    const error = await failureOf(client.call('walk', chain));
    expect(error).toMatchObject({ name: 'TypeError', message: expect.stringContaining('nests too deeply') });
  }
});
