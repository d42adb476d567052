import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { Router } from 'jsonrpc-duplex';
import { HttpClient, httpHandler } from 'jsonrpc-duplex/http';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { byRef, structured } from 'jsonrpc-duplex/objects';
import { expect, test } from 'vitest';
import { openPage, testInBrowser } from '../support/browser.js';
import { failureOf, joined } from '../support/peers.js';
import { holds } from '../wire/feed.js';
import { values } from './values.js';

/** Sends a value to another peer and back. */
function echoer(framing: 'content-length' | 'length-prefix' | 'auto' = 'length-prefix') {
  const [client, server] = joined({ framing, codec: structured() });
  server.handle('echo', (params) => params);
  return async (value: unknown) => (await client.call('echo', { value })).value;
}

test('any supported value comes back equal, data that looks like a tagged list included', () => {
  const echo = echoer();
  return holds(
    fc.asyncProperty(values, async (value) => {
      // In a long list, objects are written in another way.
      for (const sent of [value, new Array(8).fill(value)]) assert.deepEqual(await echo(sent), sent);
    }),
    250,
  );
});

const typedArrays = [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array];
const carried = {
  undefined: [{ a: undefined }, [undefined], [1, undefined], [undefined, 4, 0], new Set([undefined])],
  numbers: [Number.NaN, Infinity, -Infinity, -0, 0, 64, -33, 2 ** 31, 2 ** 32, -(2 ** 53), 0.1],
  bigints: [0n, 1n, -1n, 2n ** 53n, 2n ** 64n - 1n, 2n ** 64n, -(2n ** 63n) - 1n, -(2n ** 65_536n - 1n)],
  dates: [new Date(0), new Date(-1), new Date(8.64e15), new Date(-8.64e15)],
  'regular expressions': [/a/, /\p{L}+\//dgimsuy, /\p{RGI_Emoji}/v],
  'typed arrays': [...typedArrays, Float32Array, Float64Array].map((Class) => Class.of(1, 2, 3).subarray(1)),
  'other binary data': [BigInt64Array.of(-1n), BigUint64Array.of(1n), Buffer.from('é'), Uint8Array.of(1).buffer],
  'lone surrogates': ['\ud800', `${'é'.repeat(70_000)}\udfff`, { '\ud800': 1, ['__proto__']: 2 }],
  'large values': [new Float64Array(1e6).fill(0.5), new Map(Array.from({ length: 70_000 }, (_, n) => [n, `${n}`]))],
  'objects of many shapes': Array.from({ length: 400 }, (_, n) => ({ [`a${n % 20}`]: n, [`b${n % 9}`]: [{ n }] })),
  errors: [new SyntaxError('a'), new AggregateError([new URIError('b')], 'c'), new Error('d', { cause: undefined })],
};

test.each(Object.entries(carried))('%s come back equal', async (_, value) => {
  assert.deepEqual(await echoer()(value), value);
});

test.each(['content-length', 'auto'] as const)('it works under %s framing', async (framing) => {
  expect(await echoer(framing)(new Set([1n]))).toEqual(new Set([1n]));
});

test('it works over HTTP', async () => {
  const router = new Router();
  router.handle('echo', (params) => params);
  const fetch = (url: any, init: any) => httpHandler(router, { codec: structured() })(new Request(url, init));
  const client = new HttpClient('http://127.0.0.1/', { fetch, codec: structured() });
  expect(await client.call('echo', [new Set([1n])])).toEqual([new Set([1n])]);
  expect(await client.call('echo')).toBeUndefined();
});

test('an invalid date stays one', async () => {
  expect((await echoer()(new Date(Number.NaN))).getTime()).toBeNaN();
});

test('__proto__ is a member like any other, of an object, a Map and an error', async () => {
  const object = { ['__proto__']: new Map([['__proto__', { admin: true }]]), __proto_: 1 };
  const error = Object.defineProperty(new Error('no'), '__proto__', { value: { admin: true }, enumerable: true });
  const back = await echoer()([object, error]);
  assert.deepEqual(back, [object, error]);
  expect([back[0].admin, back[1].admin, ({} as any).admin]).toEqual([undefined, undefined, undefined]);
});

test('an error of another class keeps its name, members and cause, and no stack is sent', async () => {
  class PluginError extends Error {
    name = 'PluginError';
    code = 7;
  }
  const error = new PluginError('no', { cause: new DOMException('stop', 'AbortError') });
  const back = await echoer()(error);
  expect(back).toBeInstanceOf(Error);
  expect([back.stack, back.code, String(back.cause)]).toEqual(['PluginError: no', 7, 'AbortError: stop']);
  expect(Buffer.from(structured().encode(error)).includes('structured-values')).toBe(false);
});

test("another realm's values arrive as ours", async () => {
  const source = '[{ a: new Map([[1, new Set([/a/])]]) }, new Date(1), Int8Array.of(1), new RangeError("no")]';
  const ours = [{ a: new Map([[1, new Set([/a/])]]) }, new Date(1), Int8Array.of(1), new RangeError('no')];
  assert.deepEqual(await echoer()(runInNewContext(source)), ours);
});

test('toJSON is honoured, holes become undefined, and an object met twice is copied', async () => {
  const shared = { same: true };
  const sent = [{ toJSON() {} }, new URL('http://localhost/'), { toJSON: () => new Set([1]) }, new Array(1)];
  const back = await echoer()([...sent, Object.create(null), shared, shared]);
  assert.deepEqual(back, [undefined, 'http://localhost/', new Set([1]), [undefined], {}, shared, shared]);
  expect(back[5]).not.toBe(back[6]);
});

class Point {
  x = 1;
}
class Secret {
  #x = 1;
  get x() {
    return this.#x;
  }
}
class Cache extends Map {}
const circular: any = { list: [] };
circular.list.push({ owner: circular });

test.each([
  [{ at: [1, new Secret()] }, 'params.value.at[1] is an instance of Secret'],
  [{ 'a b': new WeakMap() }, 'params.value["a b"] is an instance of WeakMap'],
  [new Map([['k', Promise.resolve()]]), 'params.value.get("k") is an instance of Promise'],
  [new Map([[Symbol(), 1]]), 'params.value.keys()[0] is a symbol'],
  [new Set([1, () => {}]), 'params.value.values()[1] is a function'],
  [new Error('no', { cause: Readable.from([]) }), 'params.value.cause is a stream'],
  [new Cache(), 'params.value is an instance of Cache'],
  [new DataView(new ArrayBuffer(1)), 'params.value is an instance of DataView'],
  [new SharedArrayBuffer(1), 'params.value is shared memory'],
  [byRef({}), 'params.value is a byRef() value'],
  [Object(1), 'params.value is an instance of Number'],
  [(function* () {})(), 'params.value is an instance of Generator'],
  [{ async *[Symbol.asyncIterator]() {} }, 'params.value is an object whose only keys are symbols'],
  [[2n ** 65_536n], 'params.value[0] is a bigint of more than 65536 bits'],
  [circular, 'params.value.list[0].owner is a circular reference to params.value,'],
])('refusal %#: what it cannot carry rejects the call, and is named by its path', async (value, why) => {
  const echo = echoer();
  expect((await failureOf(echo(value))).message).toContain(why);
  expect(await echo(1)).toBe(1);
});

test('an instance goes as its own members', async () => {
  assert.deepEqual(await echoer()([new Point()]), [{ x: 1 }]);
});

test('a result that it cannot carry is an error that names the path, and undefined and null stay apart', async () => {
  const [client, server] = joined({ framing: 'length-prefix', codec: structured(), strict: true });
  server.handle('secret', () => [new Secret()]);
  server.handle('first', ([value]) => value);
  expect(await failureOf(client.call('secret'))).toMatchObject({
    code: -32603,
    message: expect.stringContaining('result[0] is an instance of Secret'),
  });
  expect([await client.call('first', [undefined]), await client.call('first', [null])]).toStrictEqual([
    undefined,
    null,
  ]);
});

test('a peer that also accepts MessagePack does not take one for the other', async () => {
  const [client, server] = joined({ framing: 'length-prefix', accept: [msgpack(), structured()] });
  server.handle('type', ([value]) => typeof value);
  client.codec = structured();
  expect(await client.call('type', [1n])).toBe('bigint');
  client.codec = msgpack();
  expect(await client.call('type', [1n])).toBe('number');
});

testInBrowser('it works in a browser, where a Buffer arrives as a Uint8Array', async () => {
  const { run } = await openPage({
    '/page.js': `
      import { pair } from 'jsonrpc-duplex';
      import { byRef, structured } from 'jsonrpc-duplex/objects';
      export default async (fromNode) => {
        const codec = structured();
        const [client, server] = pair({ framing: 'length-prefix', codec });
        server.handle('echo', (params) => params);
        const { value } = codec.decode(Uint8Array.from(fromNode), { depth: 9, batchSize: 9, messageBytes: 1e6 });
        const back = await client.call('echo', value);
        return { classes: back.map((item) => item.constructor.name), body: [...codec.encode(back.slice(1))] };
      };`,
  });
  const rest = [new Map([[2n ** 70n, -0]]), new Date(5), /é/u, Float32Array.of(1), new TypeError('\ud800')];
  expect(await run('/page.js', [...structured().encode({ value: [Buffer.of(1), ...rest] })])).toEqual({
    classes: ['Uint8Array', 'Map', 'Date', 'RegExp', 'Float32Array', 'TypeError'],
    body: [...structured().encode(rest)],
  });
});
