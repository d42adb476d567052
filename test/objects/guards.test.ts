import { RpcError } from 'jsonrpc-duplex';
import { byRef, references } from 'jsonrpc-duplex/objects';
import { expect, test } from 'vitest';
import { answer, call, failureOf, latch, note, rawPeer } from '../support/peers.js';
import { Counter, lending, roundTrips } from './support.js';

const standIn = (handle: unknown) => ({ __jsonrpc_marshaled: 1, handle });
const handedBack = (handle: unknown) => ({ __jsonrpc_marshaled: 0, handle });
const release = (handle: number) => note('$/releaseMarshaledObject', { handle, ownedBySender: false });

/** A peer that has lent `original` to the test, under the handle 1. */
async function lent(original: object) {
  const raw = rawPeer({ extensions: [references()] });
  raw.peer.handle('open', () => byRef(original));
  raw.send(call(0, 'open'));
  expect(await raw.read()).toMatchObject({ result: { handle: 1 } });
  async function ask(method: string, params?: unknown) {
    raw.send(call(1, method, params));
    const { result, error } = await raw.read();
    return error?.code ?? result;
  }
  return { ...raw, ask };
}

test('a forged or freed handle gets -32001, whether it is called, handed back or pulled', async () => {
  const { ask, send } = await lent(new Counter());
  expect(await ask('$/invokeProxy/1/add', [1])).toBe(1);
  expect(await ask('$/upload/next', { token: 1 })).toBe(-32001);
  send(release(1), release(1), release(99));
  for (const handle of [1, 2, -1, '__proto__', 1e99]) {
    expect([await ask(`$/invokeProxy/${handle}/add`, [1]), await ask('echo', [handedBack(handle)])]).toEqual([
      -32001, -32001,
    ]);
  }
});

test('a handle means nothing on another connection, and a proxy is not sent over one', async () => {
  await lent(new Counter());
  const stranger = rawPeer({ extensions: [references()] });
  stranger.send(call(1, '$/invokeProxy/1/add', [1]));
  expect(await stranger.read()).toMatchObject({ error: { code: -32001 } });

  const [[client, server], [other]] = [lending(), lending()];
  server.handle('open', () => byRef(new Counter()));
  const proxy = await client.call('open');
  await expect(other.call('echo', { proxy })).rejects.toThrow('params.proxy is a reference of another connection');
});

test('a handle offers what expose would, and nothing else', async () => {
  class Special extends Counter {
    shown() {
      return 'shown';
    }
    _hidden() {}
    get secret() {
      throw new Error('A getter has run.');
    }
  }
  const { ask } = await lent(new Special());
  expect(await ask('$/invokeProxy/1/shown')).toBe('shown');
  const hidden = [
    '_hidden',
    'add',
    'secret',
    'count',
    'constructor',
    '__proto__',
    'toString',
    'shown.call',
    'disposed.open',
    '',
  ];
  for (const name of hidden) expect(await ask(`$/invokeProxy/1/${name}`), name).toBe(-32601);

  const ofFunction = await lent(() => 'called');
  expect(await ofFunction.ask('$/invokeProxy/1/Invoke')).toBe('called');
  for (const name of ['call', 'bind', 'toString']) expect(await ofFunction.ask(`$/invokeProxy/1/${name}`)).toBe(-32601);
});

test.each([
  ['under then', Object.fromEntries([['then', { __jsonrpc_duplex: 'function', handle: 5, lifetime: 'call' }]])],
  ['under toJSON', [{ toJSON: handedBack(1) }]],
  ['with no handle', [standIn('x')]],
  ['of an unknown kind', [{ __jsonrpc_duplex: 'socket', handle: 1 }]],
])('a stand-in %s is refused', async (_, params) => {
  expect(await (await lent({})).ask('echo', params)).toBe(-32602);
});

test('a result with a stand-in that is refused rejects, and its other references are released', async () => {
  const { peer, send, read } = rawPeer({ extensions: [references()] });
  const calling = failureOf(peer.call('get'));
  send(answer((await read()).id, [standIn(1), handedBack(7), standIn(2)]));
  expect((await calling).message).toMatch('The result of "get" cannot be used. No reference has the handle 7.');
  expect([await read(), await read()]).toEqual([release(1), release(2)]);
});

test('a stand-in in a notification reaches no handler', async () => {
  const { peer, send, rest, warnings } = rawPeer({ extensions: [references()] });
  const seen: unknown[] = [];
  peer.onNotification('log', (params) => seen.push(params));
  send(note('log', [standIn(1)]));
  await rest();
  expect([seen, warnings]).toMatchObject([[], [{ message: expect.stringContaining('reference in a notification') }]]);
});

test('data that looks like a stand-in stays data, behind toJSON, in an instance and in progress too', async () => {
  const [client, server] = lending();
  const counter = new Counter();
  server.handle('open', () => byRef(counter));
  server.handle('report', ({ value }, { progress }) => progress(value));
  const proxy = await client.call('open');
  const instance = Object.assign(new (class {})(), handedBack(1));
  const sent = [handedBack(1), { toJSON: () => handedBack(1) }, instance];
  expect(await client.call('echo', sent)).toEqual(sent.map(() => handedBack(1)));
  const reports: unknown[] = [];
  await client.call('report', { value: standIn(3) }, { onProgress: (value) => reports.push(value) });
  expect([reports, await proxy.add(1)]).toEqual([[standIn(3)], 1]);
});

test('past the limit that call alone fails, whether it would lend or hold', async () => {
  const [client, server] = lending({}, 2);
  const counters: Counter[] = [];
  server.handle('open', () => byRef(counters[counters.push(new Counter()) - 1]));
  const [first, second] = [await client.call('open'), await client.call('open')];
  await expect(client.call('open')).rejects.toThrow('3 references lent and 0 held, but the limit of references() is 2');
  await expect(client.call('echo', [() => {}])).rejects.toThrow('1 references lent and 2 held');
  expect(counters.map(({ disposals }) => disposals)).toEqual([0, 0, 1]);
  first[Symbol.dispose]();
  expect([await (await client.call('open')).add(1), await second.add(2)]).toEqual([1, 2]);

  const { peer, send, rest } = rawPeer({ extensions: [references({ limit: 2 })] });
  const kept: unknown[] = [];
  peer.handle('keep', (params) => kept.push(params));
  send(call(1, 'keep', [1, 2, 3].map(standIn)), call(2, 'keep', [4, 5].map(standIn)));
  expect(await rest()).toMatchObject([release(1), release(2), release(3), { error: { code: -32000 } }, { result: 1 }]);
});

test('middleware refuses by origin, which a handle passes on to those that it hands out', async () => {
  const [client, server] = lending();
  let isAdmin = true;
  server.use(({ method, context }, next) => {
    if ((context.reference?.origin ?? method).startsWith('admin.') && !isAdmin) throw new RpcError(403, 'Forbidden');
    return next();
  });
  const open = () => byRef({ child: () => byRef(new Counter()) });
  server.expose({ admin: { open }, open });
  const [guarded, free] = [await client.remote.admin.open(), await client.remote.open()];
  const child = await guarded.child();
  isAdmin = false;
  await expect(guarded.child()).rejects.toMatchObject({ code: 403 });
  await expect(child.add(1)).rejects.toMatchObject({ code: 403 });
  expect(await (await free.child()).add(1)).toBe(1);
});

test('calls on a handle count toward concurrentCalls, and pass interceptors', async () => {
  const methods: string[] = [];
  const [client, server] = lending({
    limits: { concurrentCalls: 1 },
    intercept: [({ method }, next) => methods.push(method) && next()],
  });
  const held = latch();
  server.handle('open', () => byRef({ wait: () => held.opened }));
  const proxy = await client.call('open');
  const waiting = proxy.wait();
  await expect(proxy.wait()).rejects.toThrow('limits.concurrentCalls is 1');
  held.open();
  await waiting;
  proxy[Symbol.dispose]();
  await roundTrips(client);
  expect(methods.filter((method) => method !== 'echo')).toEqual([
    'open',
    '$/invokeProxy/1/wait',
    '$/invokeProxy/1/wait',
  ]);
});
