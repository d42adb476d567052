import { EventEmitter } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { deserialize, serialize, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { ErrorCode, type Peer, pair, RpcError } from 'jsonrpc-duplex';
import { supervise } from 'jsonrpc-duplex/node';
import { byRef, references, richErrors, structured } from 'jsonrpc-duplex/objects';
import { expect, test } from 'vitest';
import {
  aborted,
  answer,
  call,
  closing,
  failureOf,
  joined,
  latch,
  next,
  note,
  rawPeer,
  warningsOf,
} from '../support/peers.js';
import { Counter, lending, roundTrips } from './support.js';

test('a bare function works until its call is answered, and then says why not', async () => {
  const [client, server] = lending();
  let kept: any;
  server.handle('map', ({ items, deep }) => {
    kept = deep[0].change;
    return Promise.all(items.map((item: number) => kept(item, 1)));
  });
  const params = { items: [1, 2], deep: [{ change: (a: number, b: number) => a * 10 + b }] };
  expect(await client.call('map', params)).toEqual([11, 21]);
  expect(params.deep[0].change).toBeTypeOf('function');
  await expect(kept(1)).rejects.toThrow('The function that came with "map" ended with that call. To keep it longer');
});

test('a bare function lasts as long as a streamed result does', async () => {
  const [client, server] = lending();
  let kept: any;
  server.handle('each', async function* ([change]) {
    kept = change;
    for (let n = 0; n < 3; n++) yield await change(n);
  });
  const seen = [];
  for await (const value of client.stream('each', [(n: number) => n + 1])) seen.push(value);
  expect(seen).toEqual([1, 2, 3]);
  await expect(kept(1)).rejects.toMatchObject({ code: -32001 });
});

test('a callback that was called just before the answer still runs, behind slow middleware', async () => {
  const [client, server] = lending();
  client.use(async (_, next) => turn().then(next));
  const heard = latch<string>();
  server.handle('last', ([say]) => void say('bye'));
  await client.call('last', [heard.open]);
  expect(await heard.opened).toBe('bye');
});

test('an object is used through a proxy, comes back as the original, and is disposed of at its last release', async () => {
  const [client, server] = lending();
  const counter = new Counter();
  server.expose({ open: () => byRef(counter), isOurs: (given: unknown) => given === counter });
  const [one, other] = [await client.remote.open(), await client.remote.open()];
  expect([await one.add(2), await other.add(3), await client.remote.isOurs(one)]).toEqual([2, 5, true]);
  expect(one === other).toBe(true);
  one[Symbol.dispose]();
  expect([await other.add(1), counter.disposals]).toEqual([6, 0]);
  await other[Symbol.asyncDispose]();
  one[Symbol.dispose]();
  await expect(one.add(1)).rejects.toThrow('The object that came with "open" has been released.');
  await expect(client.remote.isOurs(one)).rejects.toThrow('has been released');
  await roundTrips(client);
  expect(counter.disposals).toBe(1);
});

test('a function by reference outlasts its call, and a plain object offers dotted names', async () => {
  const [client, server] = lending();
  const kept: any[] = [];
  server.handle('keep', (params) => void kept.push(...params));
  await client.remote.keep(byRef((n: number) => n + 1));
  await client.remote.keep(byRef({ math: { twice: (n: number) => 2 * n } }));
  expect([await kept[0](1), await kept[1].math.twice(4)]).toEqual([2, 8]);
});

test('a listener that is sent twice is the same function, so it can be removed', async () => {
  const [client, server] = lending();
  const emitter = new EventEmitter();
  server.expose({ on: (f: any) => void emitter.on('done', f), off: (f: any) => void emitter.off('done', f) });
  server.handle('same', ([one, other]) => one === other);
  const [listener, bare] = [byRef(() => {}), () => {}];
  await client.remote.on(listener);
  await client.remote.off(listener);
  expect([emitter.listenerCount('done'), await client.call('same', [bare, bare])]).toEqual([0, true]);
});

test('an object that is sent again and again takes one place under the limit', async () => {
  const [client, server] = lending({}, 5);
  const counter = byRef(new Counter());
  const kept = new Set();
  server.handle('keep', ([given]) => kept.add(given).size);
  server.handle('open', () => counter);
  for (let round = 0; round < 10; round++) kept.add(await client.call('open'));
  const listener = byRef(() => {});
  for (let round = 0; round < 10; round++) expect(await client.call('keep', [listener])).toBe(2);
});

test.each(['first', 'second'])('a shared proxy outlives the failure of the %s call that brought it', async (which) => {
  const [client, server] = lending();
  const [counter, failing] = [new Counter(), latch()];
  let kept: any;
  server.handle('fail', () => failing.opened.then(() => Promise.reject(new RpcError(1, 'no'))));
  server.handle('keep', ([given]) => {
    kept = given;
  });
  const methods = which === 'first' ? ['fail', 'keep'] : ['keep', 'fail'];
  const calls = Promise.allSettled(methods.map((method) => client.call(method, [byRef(counter)])));
  await roundTrips(client);
  failing.open();
  await calls;
  expect([await kept.add(1), counter.disposals]).toEqual([1, 0]);
  kept[Symbol.dispose]();
  await counter.disposed.opened;
});

test('assigning to a proxy throws, at any depth', async () => {
  const [client, server] = lending();
  server.handle('open', () => [byRef(new Counter()), byRef(() => {})]);
  const [object, callback] = await client.call('open');
  for (const target of [object, object.settings, callback]) {
    expect(() => Object.assign(target, { level: 9 })).toThrow('Cannot change "level" of a reference');
  }
});

test("an ignored callback crashes nothing: its throw is a warning, and its call's end is not even that", async () => {
  const [client, server] = lending();
  const [warnings, controller] = [warningsOf(server), new AbortController()];
  warningsOf(client);
  let kept: any;
  server.handle('build', async ([onLine], { signal }) => {
    kept = onLine;
    onLine('throws');
    await aborted(signal);
    onLine('after the cancellation');
  });
  const onLine = () => Promise.reject(new Error('No.'));
  const calling = failureOf(client.call('build', [onLine], { signal: controller.signal }));
  await next(server, 'warning');
  controller.abort();
  await Promise.all([calling, roundTrips(client)]);
  kept('after the response');
  await Promise.all([client.close(), server.closed]);
  kept('after the end');
  await turn();
  expect(warnings.map(({ message }) => message)).toEqual([
    'A call on the function that came with "build" failed, and nothing awaits it: No.',
  ]);
});

test('a reference is an argument even of a method named "call"', async () => {
  const [client, server] = lending();
  server.expose({ open: () => byRef(new Counter()), tools: { call: (counter: Counter) => counter.add(3) } });
  const proxy = await client.remote.open();
  expect([await client.remote.tools.call(proxy), await proxy.add.call(proxy, 1)]).toEqual([3, 4]);
});

test('a call that came before the release starts before the original is disposed of', async () => {
  const [client, server] = lending();
  const counter = Object.assign(new Counter(), { [Symbol.dispose]: () => seen.open(counter.count) });
  const seen = latch<number>();
  server.use(async (_, next) => turn().then(next));
  server.handle('open', () => byRef(counter));
  const proxy = await client.call('open');
  const adding = proxy.add(7);
  proxy[Symbol.dispose]();
  expect([await adding, await seen.opened]).toEqual([7, 7]);
});

test('an original that two connections hold is disposed of when the second ends', async () => {
  const counter = new Counter();
  const pairs = [lending(), lending()];
  const proxies = [];
  for (const [client, server] of pairs) {
    server.handle('open', () => byRef(counter));
    proxies.push(await client.call('open'));
  }
  for (const [index, [client, server]] of pairs.entries()) {
    await Promise.all([client.close(), server.closed]);
    expect(counter.disposals).toBe(index);
    await expect(proxies[index].add(1)).rejects.toMatchObject({ reason: 'closed' });
  }
});

test('Symbol.asyncDispose serves too, and its throw is a warning', async () => {
  const [client, server] = lending();
  server.handle('open', () => byRef({ [Symbol.asyncDispose]: () => Promise.reject(new Error('stuck')) }));
  (await client.call('open'))[Symbol.dispose]();
  expect((await next(server, 'warning')).message).toBe('Disposing of what "open" had lent threw: stuck');
});

test('a proxy that is collected is released, but not while a method of it is kept or a call is under way', async () => {
  setFlagsFromString('--expose-gc');
  const gc = runInNewContext('gc');
  const [client, server] = lending();
  const [dropped, kept, busy] = [new Counter(), new Counter(), new Counter()];
  const slow = latch();
  const all = [dropped, kept, { wait: () => slow.opened, [Symbol.dispose]: () => busy[Symbol.dispose]() }];
  server.handle('open', ([index]) => byRef(all[index]));
  await client.call('open', [0]).then(() => {});
  const add = await client.call('open', [1]).then((proxy) => proxy.add);
  const waiting = client.call('open', [2]).then((proxy) => proxy.wait());
  await roundTrips(client);
  while (dropped.disposals === 0) await turn(gc());
  await turn(gc());
  await roundTrips(client);
  expect([await add(1), kept.disposals, busy.disposals]).toEqual([1, 0, 0]);
  slow.open();
  await waiting;
});

test('an error answer frees the references in the params, on both sides', async () => {
  const [client, server] = lending();
  let kept: any;
  server.handle('fail', ([given]) => {
    kept = given;
    throw new RpcError(1, 'no');
  });
  const counter = new Counter();
  await failureOf(client.call('fail', [byRef(counter)]));
  expect(counter.disposals).toBe(1);
  await expect(kept.add(1)).rejects.toThrow('has been released');
});

test.each(['default', 'mcp'] as const)('a given-up call leaves nothing lent, in the %s dialect', async (dialect) => {
  const [client, server] = lending({ dialect });
  const [inParams, inResult] = [new Counter(), new Counter()];
  server.handle('fail', async (_, { signal }) => Promise.reject(await aborted(signal)));
  server.handle('late', (_, { signal }) => aborted(signal).then(() => ({ counter: byRef(inResult) })));
  const controller = new AbortController();
  const { signal } = controller;
  const calls = [client.call('fail', { counter: byRef(inParams) }, { signal }), client.call('late', {}, { signal })];
  controller.abort();
  await Promise.all([...calls.map(failureOf), inParams.disposed.opened, inResult.disposed.opened]);
  expect([inParams.disposals, inResult.disposals]).toEqual([1, 1]);
});

test('a late refusal of a given-up call frees its params', async () => {
  const [client] = lending({ limits: { concurrentCalls: 0 } });
  const [counter, controller] = [new Counter(), new AbortController()];
  const calling = client.call('echo', [byRef(counter)], { signal: controller.signal });
  controller.abort();
  await Promise.all([failureOf(calling), counter.disposed.opened]);
  expect(counter.disposals).toBe(1);
});

test('params that cannot be sent lend nothing, and a result that cannot be sent is released', async () => {
  const [client, server] = lending({ codec: structured() }, 1);
  const [inParams, alone, inBatch] = [new Counter(), new Counter(), new Counter()];
  await expect(client.call('echo', [byRef(inParams), new WeakMap()])).rejects.toThrow('params[1] is an instance');
  server.handle('bad', ([isAlone]) => [byRef(isAlone ? alone : inBatch), new WeakMap()]);
  await expect(client.call('bad', [true])).rejects.toThrow('The answer cannot be sent');
  await client.batch([{ method: 'bad', params: [false] }]);
  expect([inParams.disposals, alone.disposals, inBatch.disposals]).toEqual([0, 1, 1]);
  expect(await client.call('echo', [byRef(inParams)])).toEqual([inParams]);
});

test('references in a stream survive being sent fewer at a time, and have its method as their origin', async () => {
  const [client, server] = lending({ limits: { messageBytes: 1000 } });
  const counters = Array.from({ length: 8 }, () => new Counter());
  const origins = new Set();
  server.use(({ context }, next) => {
    if (context.reference) origins.add(context.reference.origin);
    return next();
  });
  server.handle('all', async function* () {
    for (const counter of counters) yield { counter: byRef(counter), padding: 'x'.repeat(300) };
  });
  for await (const { counter } of client.stream('all')) {
    await counter.add(1);
    expect(counters.filter(({ count, disposals }) => count > disposals)).toHaveLength(1);
    counter[Symbol.dispose]();
  }
  await roundTrips(client);
  expect(counters.map(({ count, disposals }) => [count, disposals])).toEqual(counters.map(() => [1, 1]));
  expect([...origins]).toEqual(['all']);
});

test('under structured(), references may be in a Map or a Set', async () => {
  const [client, server] = lending({ codec: structured() });
  server.handle('use', ([map]) => Promise.all([...map].map(async ([key, [value]]) => [await key(), await value()])));
  expect(await client.remote.use(new Map([[() => 1n, new Set([() => new Date(5)])]]))).toEqual([[1n, new Date(5)]]);
});

test('under a codec that carries cycles, they keep their shape around a callback, however many there are', async () => {
  const codec = { name: 'v8', contentType: 'application/x-v8', binary: true, encode: serialize, decode: deserialize };
  const [client, server] = lending({ codec });
  const nodes = Array.from({ length: 40 }, (_, index) => ({ ask: () => index, all: [] as unknown[] }));
  for (const node of nodes) node.all = [...nodes];
  server.handle('use', async ([node]) => [node.all[0] === node, await node.all[7].all[3].ask()]);
  expect(await client.call('use', [nodes[0]])).toEqual([true, 3]);
});

test('an object with a callback in it may be in a message twice', async () => {
  const [client, server] = lending();
  const options = { ask: () => 1 };
  server.handle('use', (list) => Promise.all(list.map(({ ask }: typeof options) => ask())));
  expect(await client.call('use', [options, options])).toEqual([1, 1]);
});

test.each([
  ['a bare function in a result', () => ({ a: [() => {}] }), 'result.a[0] is a bare function in a result'],
  ['a stream inside a result', () => [(async function* () {})()], 'result[0] is a stream inside a result'],
  ['a reference under "then"', () => ({ a: Object.fromEntries([['then', byRef({})]]) }), 'under the key "then"'],
])('%s is an error that names its path', async (_, handler, message) => {
  const [client, server] = lending();
  server.handle('get', handler);
  await expect(client.call('get')).rejects.toThrow(message);
});

test('a reference in a notification, a cycle and a stream from a reference are errors', async () => {
  const [client, server] = lending();
  await expect(client.notify('log', { to: () => {} })).rejects.toThrow('params.to is a reference in a notification');
  await expect(client.batch([{ method: 'log', params: [byRef({})], notification: true }])).rejects.toThrow('params[0]');
  const cycle: any = { a: {} };
  cycle.a.b = cycle;
  await expect(client.call('echo', cycle)).rejects.toThrow('params.a.b is a circular reference to params');
  server.handle('open', () => byRef({ async *lines() {} }));
  await expect((await client.call('open')).lines()).rejects.toThrow('cannot return a stream');
});

test('objects use the stand-in and the messages of StreamJsonRpc', async () => {
  const { peer, send, read } = rawPeer({ extensions: [references()] });
  const counter = new Counter();
  const calling = peer.call('swap', [byRef(counter)]);
  const { id, params } = await read();
  expect(params).toEqual([{ __jsonrpc_marshaled: 1, handle: 1 }]);
  send(answer(id, { __jsonrpc_marshaled: 1, handle: 0, lifetime: 'explicit', optionalInterfaces: [1] }));
  const proxy = await calling;
  void proxy.DoSomething(proxy, 2);
  const handedBack = { __jsonrpc_marshaled: 0, handle: 0 };
  expect(await read()).toMatchObject({ method: '$/invokeProxy/0/DoSomething', params: [handedBack, 2] });
  proxy[Symbol.dispose]();
  expect(await read()).toEqual(note('$/releaseMarshaledObject', { handle: 0, ownedBySender: false }));

  send(call('a', '$/invokeProxy/1/add', [4]), note('$/invokeProxy/1/Dispose'));
  expect(await read()).toEqual(answer('a', 4));
  send(note('$/releaseMarshaledObject', [1, false]));
  await counter.disposed.opened;
});

class Point {
  x = 1;
}

test.each([
  ['neither', {}, { x: 1 }],
  ['references()', { extensions: [references()] }, [{ x: 1 }]],
  ['richErrors()', { extensions: [richErrors()] }, { x: 1 }],
])('with %s, remote sends a lone instance as %j', async (_, options, expected) => {
  const [client, server] = joined(options);
  server.handle('echo', (params) => params);
  expect([await client.remote.echo(new Point()), await client.remote.echo({ x: 1 })]).toEqual([expected, { x: 1 }]);
});

test('a lone Map or reference goes in a list on a peer, on with(), and on a supervisor that is starting', async () => {
  const [client, server] = lending({ codec: structured() });
  const map = new Map([[1, 2]]);
  const api = byRef({ ask() {} });
  const supervisor = closing(supervise(async () => client as Peer));
  const noted = server.waitFor('note');
  const early = [supervisor.remote.echo(map), supervisor.remote.echo(api), supervisor.notifier.note(map)];
  expect(await Promise.all([...early, noted])).toEqual([[map], [api], undefined, [map]]);
  expect([await client.remote.echo(map), await client.with({}).remote.echo(map)]).toEqual([[map], [map]]);
});

test('the option is checked, and raw() refuses it', () => {
  for (const extensions of [references(), [references], [references(), references()]] as any[]) {
    expect(() => pair({ extensions })).toThrow('The extensions option must be a list such as [references()]');
  }
  expect(() => references({ limit: -1 })).toThrow('limit must be a number');
  expect(() => byRef(1 as any)).toThrow('byRef takes an object or a function, not 1.');
  expect(() => lending()[0].raw()).toThrow('raw() cannot be used with the extensions option');
});

test("the warning for a callback's throw names the call that lent it", async () => {
  const [client, server] = lending();
  server.handle('watch', ([listener]) => listener());
  const warned = next(client, 'warning');
  await failureOf(client.call('watch', [() => JSON.parse('{')]));
  expect((await warned).message).toMatch(/^A function or object that was lent in "watch" threw: /);
});

test('what a stream has yielded by reference is disposed of once, whether or not it was sent', async () => {
  const [client, server] = lending();
  const made: Counter[] = [];
  const [isAhead, goesOn] = [latch(), latch()];
  server.handle('open', async function* () {
    const make = () => byRef(made[made.push(new Counter()) - 1]);
    yield make();
    await goesOn.opened;
    yield { inside: make() };
    isAhead.open();
    await made[1].disposed.opened;
    yield make();
  });
  for await (const first of client.stream('open')) {
    goesOn.open();
    await isAhead.opened;
    first[Symbol.dispose]();
    break;
  }
  await roundTrips(client);
  expect(made.map(({ disposals }) => disposals)).toEqual([1, 1, 1]);
});

test('a drain that refuses new calls still runs the callbacks of a call in flight', async () => {
  const [client, server] = lending();
  client.handle('other', () => 'ran');
  server.handle('work', async ([onStep, counter]) => [
    await onStep(),
    await counter.add(2),
    (await failureOf(server.call('other'))).code,
  ]);
  const working = client.call('work', [() => 'stepped', byRef(new Counter())]);
  const closed = client.close({ drain: 60_000, refuseNew: true });
  expect(await working).toEqual(['stepped', 2, ErrorCode.Closing]);
  await closed;
});

test('an object that many unsent values of a stream share is disposed of once', async () => {
  const [client, server] = lending();
  const [shared, isAhead, goesOn] = [byRef(new Counter()), latch(), latch()];
  server.handle('open', async function* () {
    yield 'first';
    await goesOn.opened;
    yield* [{ shared }, { shared }, { shared }];
    isAhead.open();
  });
  for await (const _ of client.stream('open')) {
    goesOn.open();
    await isAhead.opened;
    break;
  }
  await roundTrips(client);
  expect(shared.disposals).toBe(1);
});
