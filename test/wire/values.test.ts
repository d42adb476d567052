import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { deserialize, serialize } from 'node:v8';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { type Codec, fromPort, json, Peer, type PeerOptions, Router, RpcError } from 'jsonrpc-duplex';
import { HttpClient } from 'jsonrpc-duplex/http';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { connect, fromIpc, listen } from 'jsonrpc-duplex/node';
import { byRef, references, richErrors } from 'jsonrpc-duplex/objects';
import { xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { describe, expect, onTestFinished, test } from 'vitest';
import { aborted, closing, failureOf, joined, latch, rawPeer, warningsOf } from '../support/peers.js';
import { projectPath } from '../support/system.js';
import { holds } from './feed.js';

const router = new Router();
router.handle('echo', (params) => params);

type Caller = { call(method: string, params: unknown): Promise<any> };
const served = async (url: string, codec: Codec) => closing(await listen(url, { router, codec })).address;
const inMemory = (options: PeerOptions) => (codec: Codec) => joined({ ...options, codec, router })[0];

const carriers: Record<string, (codec: Codec) => Caller | Promise<Caller>> = {
  'content-length': inMemory({}),
  'the incremental parser': inMemory({ incrementalAbove: 0 }),
  newline: inMemory({ framing: 'newline' }),
  'json-stream': inMemory({ framing: 'json-stream' }),
  'a port'(codec) {
    const { port1, port2 } = new MessageChannel();
    return [port1, port2].map((port) => closing(new Peer(fromPort(port), { codec, router })))[0];
  },
  IPC() {
    const child = fork(projectPath('fixtures/channel-peer.mjs'), { execArgv: [] });
    onTestFinished(() => void child.kill());
    return closing(new Peer(fromIpc(child)));
  },
  'a WebSocket': async (codec) => closing(await connect(await served('ws://127.0.0.1:0', codec), { codec })),
  HTTP: async (codec) => new HttpClient(await served('http://127.0.0.1:0', codec), { codec }),
};

/** A value, and what arrives in its place. With a `fault`, it is refused, and that is the path to what is wrong. */
type Sample = { sent: unknown; arrives?: unknown; fault?: string };
const same = (sent: unknown): Sample => ({ sent, arrives: sent });
const refused = (sent: unknown): Sample => ({ sent, fault: '' });

class Point {
  x = 1;
  move = () => {};
}
const bytes = Uint8Array.of(1, 2);
const date = new Date(86_400_000);
const failure = Object.assign(new RangeError('full'), { code: 'ENOSPC' });
const uncarried = [
  ...[new Map([[1, 2]]), new (class extends Set {})(), /a/, Promise.resolve(), runInNewContext('new Map()')],
  ...[new ArrayBuffer(2), new Float32Array(1), new DataView(new ArrayBuffer(1)), Number.NaN, Infinity, -Infinity],
  ...[new WeakMap(), [1].values(), (async function* () {})(), new Blob(['a']), byRef({}), byRef(() => {})],
  { toJSON: () => new Set() },
];
const inEveryFormat: Sample[] = [
  ...uncarried.map(refused),
  ...[null, true, '', '9007199254740993', '\\":9007199254740993,"', '[9007199254740993]\\', 'é🦊'].map(same),
  { sent: new Point(), arrives: { x: 1 } },
  { sent: { gone: undefined }, arrives: {} },
  { sent: Object(7), arrives: 7 },
  { sent: { toJSON: () => ({ n: 7n }) }, arrives: { n: 7 } },
  { sent: failure, arrives: { name: 'RangeError', message: 'full', code: 'ENOSPC' } },
  { sent: runInNewContext('new Error("far")'), arrives: { name: 'Error', message: 'far' } },
];

const keepsDigits = (value: bigint) => String(Number(value)) === String(value);
const isSafe = (value: bigint) => Number.isSafeInteger(Number(value));
const dateAsText = { sent: date, arrives: date.toISOString() };
const inJson = [refused(bytes), dateAsText];
const inMsgpack = [same(bytes), dateAsText, refused(2n ** 64n)];

/** Each with the carriers that it is tried on, the rule for which integers arrive as numbers, and its own samples. */
const formats: [string, Codec, string[], (value: bigint) => boolean, Sample[]][] = [
  ['JSON', json(), Object.keys(carriers), keepsDigits, [...inJson, same(-(10n ** 400n)), refused(10n ** 4096n)]],
  ['MessagePack', msgpack(), ['content-length', 'a port', 'a WebSocket', 'HTTP'], isSafe, inMsgpack],
  ['MessagePack with records', msgpack({ records: true }), ['content-length'], isSafe, inMsgpack],
  ['XML-RPC', xmlrpc(), ['HTTP'], isSafe, [same(bytes), same(date), refused(2n ** 63n)]],
];

const nearPowers = fc.tuple(fc.integer({ min: 52, max: 62 }), fc.bigInt(-2n, 2n)).map(([n, d]) => 2n ** BigInt(n) + d);
const integers = fc.oneof(nearPowers, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n));
const numbers = fc
  .oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), integers.map(Number), fc.bigInt().map(Number))
  .filter((value) => !Object.is(value, -0));

function listOf(items: Sample[]): Sample {
  const at = items.findIndex(({ fault }) => fault !== undefined);
  const fault = at === -1 ? undefined : `[${at}]${items[at].fault}`;
  return { sent: items.map(({ sent }) => sent), arrives: items.map(({ arrives }) => arrives), fault };
}

function memberOf({ sent, arrives, fault }: Sample): Sample {
  return { sent: { a: sent }, arrives: { a: arrives }, fault: fault === undefined ? undefined : `.a${fault}` };
}

describe.each(formats)('%s', (_, codec, carrierNames, arrivesAsNumber, ownSamples) => {
  const odd = [...inEveryFormat, ...ownSamples];
  const leaf = fc.oneof(
    fc.constantFrom(...odd),
    numbers.map(same),
    integers.map((sent): Sample => ({ sent, arrives: arrivesAsNumber(sent) ? Number(sent) : sent })),
  );
  const { sample } = fc.letrec<{ sample: Sample }>((tie) => ({
    sample: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie('sample'), { maxLength: 4 }).map(listOf),
      tie('sample').map(memberOf),
    ),
  }));

  test.each(carrierNames)('over %s, a value arrives as the manual says, or is refused by its path', async (name) => {
    const client = await carriers[name](codec);
    const check = async ({ sent, arrives, fault }: Sample) => {
      const call = client.call('echo', [sent]);
      if (fault === undefined) return assert.deepEqual(await call, [arrives]);
      const error = await failureOf(call);
      expect(error).toBeInstanceOf(TypeError);
      expect(error.message).toContain(`params[0]${fault} `);
    };
    for (const each of odd) await check(each);
    await holds(fc.asyncProperty(sample, check), 60);
  });

  test.each(carrierNames)('over %s, a number never arrives as a bigint', async (name) => {
    const client = await carriers[name](codec);
    const check = async (sent: number[]) => assert.deepEqual(await client.call('echo', sent), sent);
    await holds(fc.asyncProperty(fc.array(numbers, { minLength: 20, maxLength: 40 }), check), 25);
  });
});

test.each([
  [undefined, [2 ** 53, -9007199254740993n, 1e21, 12345678901234568]],
  [true, [2n ** 53n, -9007199254740993n, 1e21, 12345678901234568]],
  [false, [2 ** 53, -(2 ** 53), 1e21, 12345678901234568]],
])('json({ bigints: %s }) reads integers by its rule, and keeps an id exact', async (bigints, expected) => {
  const { peer, send, readText } = rawPeer({ codec: json({ bigints }) });
  const seen = latch<unknown>();
  peer.handle('m', (params) => seen.open(params));
  send(
    '{"jsonrpc":"2.0","id":9007199254740993,"method":"m","params":[9007199254740992,-9007199254740993,1e21,12345678901234567.5]}',
  );
  expect(await seen.opened).toEqual(expected);
  expect(await readText()).toBe('{"jsonrpc":"2.0","id":9007199254740993,"result":null}');
});

test.each([undefined, true, false])('with bigints: %s, a call with a large id gets its answer', async (bigints) => {
  const [client] = joined({ codec: json({ bigints }), router });
  for (const id of [2 ** 53, 2n ** 53n + 1n, 2n ** 53n + 2n])
    expect(await client.call('echo', [1], { id })).toEqual([1]);
});

test('a cancellation aborts the call with exactly its id', async () => {
  const { peer, send, readText } = rawPeer();
  peer.handle('work', (_, { signal }) => aborted(signal).then(() => 'stopped'));
  send(...['9007199254740992', '9007199254740993'].map((id) => `{"jsonrpc":"2.0","id":${id},"method":"work"}`));
  send('{"jsonrpc":"2.0","method":"$/cancelRequest","params":{"id":9007199254740993}}');
  expect(await readText()).toContain('"id":9007199254740993,');
});

test("an error's data keeps its integers, and a result that cannot be sent is answered with its path", async () => {
  const [client, server] = joined();
  warningsOf(server);
  server.handle('fail', () => Promise.reject(new RpcError(1, 'no', { account: 2n ** 63n })));
  server.handle('get', () => ({ users: new Map() }));
  expect((await failureOf(client.call('fail'))).data).toEqual({ account: 2n ** 63n });
  expect((await failureOf(client.call('get'))).message).toMatch(/result\.users is a Map.*Object\.fromEntries/);
});

test('a Map is not emptied where a token or a dialect adds members', async () => {
  const map = new Map([['a', 1]]);
  await expect(joined({ router })[0].call('echo', map, { onProgress() {} })).rejects.toThrow(TypeError);
  const [client, server] = joined({ dialect: 'mcp-2026' });
  const warnings = warningsOf(server);
  server.handle('get', (_, { progress }) => {
    progress(map);
    return map;
  });
  await expect(client.call('get', map)).rejects.toThrow('params is a Map');
  await expect(client.call('get', {}, { onProgress() {} })).rejects.toThrow('result is a Map');
  expect(warnings[0].message).toContain('params.progress is a Map');
});

test('a function among the arguments is refused, since it would arrive as null', async () => {
  const [client] = joined({ router });
  expect((await failureOf(client.call('echo', [1, () => {}]))).message).toMatch(
    /^params\[1\] is a function.*references/,
  );
});

test('an integer with too many digits rejects its call', async () => {
  const { peer, send } = rawPeer();
  const call = peer.call('m');
  send(`{"jsonrpc":"2.0","id":1,"result":${'9'.repeat(4097)}}`);
  expect((await failureOf(call)).message).toContain('more than 4096 digits');
});

test("a program's own toJSON for BigInt is followed, but not for an id", async () => {
  Object.assign(BigInt.prototype, { toJSON: () => 'text' });
  onTestFinished(() => void Reflect.deleteProperty(BigInt.prototype, 'toJSON'));
  expect(json().encode({ id: 1n, result: { id: 2n } })).toBe('{"id":1,"result":{"id":"text"}}');
});

describe('a codec of your own', () => {
  const codec = { name: 'v8', contentType: 'application/v8', binary: true, encode: serialize, decode: deserialize };
  const file: any = { tasks: [] };
  file.tasks.push({ file }, { file });

  test('may carry cycles and shared objects', async () => {
    const [client] = joined({ codec, router, limits: { values: 1000 } });
    const shared = Array.from({ length: 60 }).reduce((inner) => [inner, inner], []);
    const back = await client.call('echo', { file, shared });
    expect(back.file.tasks[1].file).toBe(back.file);
  });

  test('may bring a cycle to a batch, a stream, an error and the extensions', async () => {
    const { port1, port2 } = new MessageChannel();
    const client = closing(new Peer(fromPort(port1), { codec, extensions: [references(), richErrors()] }));
    const server = closing(new Peer(fromPort(port2), { codec, router }));
    server.handle('get', () => file);
    server.handle('fail', () => Promise.reject(new RpcError(1, 'no', file)));
    server.handle('each', async function* () {
      yield file;
    });
    const [[batched], streamed] = [await client.batch([{ method: 'get' }]), await client.stream('each').next()];
    const { data } = await failureOf(client.call('fail'));
    for (const each of [await client.call('get'), (batched as any).value, streamed.value, data]) {
      expect(each.tasks[0].file).toBe(each);
    }
  });
});
