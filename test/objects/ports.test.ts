import assert from 'node:assert/strict';
import { on } from 'node:events';
import { pathToFileURL } from 'node:url';
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import fc from 'fast-check';
import { fromPort, type Interceptor, logTrace, Peer, type PeerOptions } from 'jsonrpc-duplex';
import { contract } from 'jsonrpc-duplex/contract';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { spawnWorker, supervise } from 'jsonrpc-duplex/node';
import { byRef, references, structured, transfer } from 'jsonrpc-duplex/objects';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { options, tour } from '../../fixtures/objects/memory.mjs';
import { openPage, testInBrowser } from '../support/browser.js';
import { closing, failureOf, joined, latch, next } from '../support/peers.js';
import { projectPath } from '../support/system.js';
import { holds } from '../wire/feed.js';
import { values } from './values.js';

const codec = structured();
const moving = <View extends Uint8Array>(bytes: View) => transfer(bytes, [bytes.buffer]);

/** Two peers on the ports of one channel. The server has the method `echo`. */
function overPorts(more: PeerOptions = {}, serverOptions = more) {
  const { port1, port2 } = new MessageChannel();
  const client = closing(new Peer(fromPort(port1), { codec, ...more }));
  const server = closing(new Peer(fromPort(port2), { codec, ...serverOptions }));
  server.handle('echo', (params) => params);
  return [client, server] as const;
}

test('moved and shared memory, cycles and ports go to a thread and back, in every place', async () => {
  const worker = spawnWorker(pathToFileURL(projectPath('fixtures/objects/memory-thread.mjs')), options);
  expect(await tour(closing(worker))).toEqual({ worked: 20, failed: [] });
});

testInBrowser('and between a page and its worker', async () => {
  const imports = `
    import { fromPort, Peer } from 'jsonrpc-duplex';
    import { options, serve, tour } from './fixtures/objects/memory.mjs';`;
  const { run } = await openPage(
    {
      '/worker.js': `${imports} serve(new Peer(fromPort(self), options));`,
      '/page.js': `${imports} export default () => tour(new Peer(fromPort(new Worker('/worker.js', { type: 'module' })), options));`,
    },
    {},
    { isolated: true },
  );
  expect(await run('/page.js')).toEqual({ worked: 20, failed: [] });
});

test('whatever a byte stream carries arrives the same over a port', () => {
  class Point {
    constructor(readonly x: unknown) {}
  }
  const awkward = fc.oneof(
    values,
    values.map((value) => new Point(value)),
    values.map((value) => [{ toJSON: () => value }, new Array(2), Object.assign(Object.create(null), { value })]),
    values.map((value) => new Proxy({ value }, {})),
    values.map((value) => Object.assign(new AggregateError([value], 'all'), { name: 'Many' })),
    fc.uint8Array({ minLength: 2 }).map((bytes) => [bytes.subarray(1), Buffer.from(bytes).subarray(1)]),
  );
  const [[byStream, server], [byPort]] = [joined({ framing: 'length-prefix', codec }), overPorts()];
  server.handle('echo', (params) => params);
  return holds(
    fc.asyncProperty(awkward, async (value) => {
      // In a long list, objects are written in another way.
      const others = Array.from({ length: 20 }, () => ({}));
      const last = { is: 'last' };
      for (const params of [[value], [others, value], [others, value, last, last, value]]) {
        assert.deepEqual(await byPort.call('echo', params), await byStream.call('echo', params));
      }
    }),
    300,
  );
});

test('large text and bytes of any class arrive as they were, and are found again where they repeat', async () => {
  const [client] = overPorts();
  const text = '\ud800é'.repeat(20_000);
  const large = [
    Buffer.alloc(40_000, 'ab').subarray(1),
    new Float64Array(5000).fill(0.5).subarray(1),
    new Uint8Array(40_000),
    new ArrayBuffer(40_000),
    { [text]: text },
    new Error(text),
  ];
  const back = await client.call('echo', [large, [...large]]);
  assert.deepEqual(back[0], large);
  expect(back[0].filter((value: unknown, at: number) => value !== back[1][at])).toEqual([]);
});

test('a Buffer that is moved or shared stays a Buffer on the same bytes', async () => {
  const [client] = overPorts();
  const [moved, shared] = [Buffer.alloc(9, 'abc').subarray(4), Buffer.from(new SharedArrayBuffer(8), 2, 3)];
  const back = await client.call('echo', [moving(moved), shared]);
  shared[0] = 7;
  assert.deepEqual([back, moved.length], [[Buffer.from('bcabc'), Buffer.of(7, 0, 0)], 0]);
});

test('a Buffer that is the only argument moves without being listed byte by byte', async () => {
  const [client] = overPorts();
  const bytes = Object.assign(Buffer.alloc(9), { toJSON: () => assert.fail('toJSON has run.') });
  expect([await client.remote.echo(moving(bytes)), bytes.length]).toEqual([[Buffer.alloc(9)], 0]);
});

test('a cycle may pass through any kind of object', async () => {
  const root: any = {};
  root.all = [
    new Set([root]),
    new Map([[root, root]]),
    [undefined, root],
    { '\ud800': root },
    new Error('no', { cause: root }),
  ];
  for (const each of [...root.all]) root.all.push({ each });
  assert.deepEqual(await overPorts()[0].call('echo', root), root);
});

test.each([
  [{ run() {} }, 'params[0].run is a function'],
  [{ [Symbol.iterator]: 1 }, 'params[0] is an object whose only keys are symbols'],
  [2n ** 65_536n, 'params[0] is a bigint of more than'],
  [byRef({ a: 1 }), 'params[0] is a byRef() value'],
])('refusal %#: a small call is refused as it is over a byte stream', async (value, why) => {
  const [client] = overPorts();
  // The two ends use the port's own clone only once they have heard from each other.
  await client.call('echo', []);
  await expect(client.call('echo', [value])).rejects.toThrow(why);
});

test('a graph with very many ways through its few objects goes in a first call, a batch, a stream and a trace', async () => {
  let graph: object[] = [];
  for (let level = 0; level < 24; level++) graph = [graph, graph, graph];
  const [client, server] = overPorts(
    { extensions: [references()], trace: logTrace({ write() {} }) },
    { extensions: [references()] },
  );
  server.handle('graphs', async function* () {
    yield graph;
  });
  const arrived = [await client.call('echo', graph)];
  const [entry] = await client.batch([{ method: 'echo', params: graph }]);
  if (entry.status === 'fulfilled') arrived.push(entry.value);
  for await (const value of client.stream('graphs')) arrived.push(value);
  expect(arrived.map((each) => each.length === 3 && each[0] === each[2])).toEqual([true, true, true]);
});

test('a long list keeps its shared objects and moves its memory, as a short one does', async () => {
  const [client] = overPorts();
  const [long, twice, bytes] = [() => Array.from({ length: 100 }, (_, n) => ({ n })), new Date(0), Uint8Array.of(1)];
  expect(await client.call('echo', long())).toEqual(long());
  const [, one, other] = await client.call('echo', [long(), twice, twice]);
  await client.call('echo', [long(), moving(bytes)]);
  expect([one === other, bytes.length]).toEqual([true, 0]);
});

test('calls in flight may each hold a view on more shared memory than bufferedBytes', async () => {
  const [client, server] = overPorts({ limits: { bufferedBytes: 100_000 } });
  const [view, both] = [new Uint8Array(new SharedArrayBuffer(1e6)), latch()];
  server.handle('wait', () => both.opened);
  server.handle('open', () => both.open());
  await Promise.all([client.call('wait', [view]), client.call('open', [view])]);
});

test('with a contract, whose schemas copy the objects around it, memory still moves', async () => {
  const bytes = z.instanceof(Uint8Array);
  const image = z.object({ pixels: bytes });
  const imaging = contract({
    name: 'imaging',
    version: '1.0.0',
    methods: { blur: { params: image, result: image }, frames: { yields: image } },
  });
  const [client, server] = overPorts();
  const made: Uint8Array[] = [];
  function frame(shade: number) {
    const pixels = Uint8Array.of(shade);
    made.push(pixels);
    return transfer({ pixels }, [pixels.buffer]);
  }
  imaging.implement(server, {
    blur: ({ pixels }) => frame(pixels[0] + 1),
    async *frames() {
      yield frame(7);
    },
  });
  const remote = imaging.client(client);
  const seen = [...(await remote.blur(frame(1))).pixels];
  for await (const { pixels } of remote.frames()) seen.push(...pixels);
  expect([seen, made.map(({ length }) => length)]).toEqual([
    [2, 7],
    [0, 0, 0],
  ]);
});

test('a stream that refills one marked buffer gives each value as it was, or fails once that has moved', async () => {
  async function read([client, server]: readonly Peer[]) {
    const [bytes, seen] = [Uint8Array.of(0), [] as unknown[]];
    server.handle('count', async function* () {
      for (const count of [1, 2, 3]) {
        bytes[0] = count;
        yield moving(bytes);
      }
    });
    try {
      for await (const [count] of client.stream('count')) seen.push(count);
    } catch (error) {
      seen.push(String(error));
    }
    return seen;
  }
  expect(await read(joined({ framing: 'length-prefix', codec }))).toEqual([1, 2, 3]);
  expect(await read(overPorts())).toEqual([1, expect.stringContaining('moved away')]);
});

test("a port gets no stack, and no more of a view's buffer than the view shows", async () => {
  const [client] = overPorts();
  const [error, small] = await client.call('echo', [new RangeError('no'), Buffer.from('pooled')]);
  expect([error.stack, small.buffer.byteLength]).toEqual(['RangeError: no', 6]);
});

test('moved and shared memory do not count toward messageBytes, even in a batch, and copied memory does', async () => {
  const [client, server] = overPorts({ limits: { messageBytes: 1000, bufferedBytes: 100_000 } });
  server.handle('back', ([bytes]) => moving(bytes));
  const large = () => new Uint8Array(1e6);
  expect(await client.call('back', [moving(large())])).toHaveLength(1e6);
  expect((await client.call('echo', [new SharedArrayBuffer(1e6)]))[0].byteLength).toBe(1e6);
  const [outcome] = await client.batch([{ method: 'back', params: [moving(large())] }]);
  expect((outcome as any).value).toHaveLength(1e6);
  await expect(client.call('echo', [large()])).rejects.toThrow('limits.messageBytes is 1000');
});

test("a small Buffer from Node's pool is copied, and its neighbours stay whole", async () => {
  const [client] = overPorts();
  const [small, neighbour] = [Buffer.from('small'), Buffer.from('neighbour')];
  const [back] = await client.call('echo', [moving(small)]);
  expect([back, back.buffer.byteLength, String(neighbour)]).toEqual([Buffer.from('small'), 5, 'neighbour']);
});

describe('a buffer that was moved is never sent again in silence', () => {
  const MOVED = 'params[0] is memory that has been moved away';

  test('a second call, and a retry, say why they fail', async () => {
    const again: Interceptor = ({ method }, next) => (method === 'twice' ? next().then(next) : next());
    const [client, server] = overPorts({ intercept: [again] });
    const seen: number[] = [];
    server.handle('twice', ([bytes]) => void seen.push(bytes.length));
    const bytes = Uint8Array.of(1, 2);
    await expect(client.call('twice', [moving(bytes)])).rejects.toThrow(MOVED);
    await expect(client.call('echo', [bytes])).rejects.toThrow(MOVED);
    expect(seen).toEqual([2]);
  });

  test("a supervisor's queue keeps it until it is sent, and then moves it", async () => {
    const [[client], started] = [overPorts(), latch()];
    const service = closing(supervise(() => client, { onStart: () => started.opened }));
    const image = { pixels: Uint8Array.of(1, 2), width: 2 };
    const calling = service.call('echo', transfer(image, [image.pixels.buffer]));
    image.width = 0;
    started.open();
    expect([await calling, image.pixels.length]).toEqual([{ pixels: Uint8Array.of(1, 2), width: 2 }, 0]);
  });

  test('a trace sees it before it goes, and survives a cycle', async () => {
    const lines: string[] = [];
    const [client] = overPorts({ trace: logTrace({ write: (line) => lines.push(line) }) }, {});
    const params: any = { bytes: moving(new Uint8Array(5)) };
    params.self = params;
    await client.call('echo', params);
    expect(lines).toEqual([expect.stringContaining('<5 bytes>'), expect.stringContaining('<5 bytes>')]);
  });

  test('a call that fails before it is sent moves nothing', async () => {
    const [client] = overPorts({ limits: { messageBytes: 1000 } });
    const bytes = moving(Uint8Array.of(1, 2));
    const unmovable = {};
    await failureOf(client.call('echo', [bytes], { signal: AbortSignal.abort() }));
    await failureOf(client.call('echo', [bytes, new WeakMap()]));
    await failureOf(client.call('echo', [bytes, 'x'.repeat(1000)]));
    await failureOf(client.call('echo', [bytes, transfer(unmovable, [unmovable])]));
    expect(await client.call('echo', [bytes])).toEqual([Uint8Array.of(1, 2)]);
  });

  test('streamed values that are sent fewer at a time each move once', async () => {
    const [client, server] = overPorts({ limits: { messageBytes: 1000 } });
    server.handle('frames', async function* () {
      for (let n = 0; n < 8; n++) yield { bytes: moving(Uint8Array.of(n)), padding: 'x'.repeat(400) };
    });
    const seen = [];
    for await (const { bytes } of client.stream('frames')) seen.push(...bytes);
    expect(seen).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  });
});

test('elsewhere a buffer is copied, and a port and shared memory are refused', async () => {
  const [client, server] = joined({ framing: 'length-prefix', codec });
  server.handle('echo', (params) => params);
  const bytes = moving(Uint8Array.of(1));
  expect([await client.call('echo', [bytes]), bytes.length]).toEqual([[Uint8Array.of(1)], 1]);
  const { port1 } = new MessageChannel();
  onTestFinished(() => port1.close());
  await expect(client.call('echo', [transfer(port1, [port1])])).rejects.toThrow('params[0] is a MessagePort');
  await expect(client.call('echo', [new Int32Array(new SharedArrayBuffer(4))])).rejects.toThrow('is shared memory');
});

test.each([
  ['JSON', undefined],
  ['MessagePack', msgpack()],
])('under %s, transfer is refused, and the error names structured()', async (_, other) => {
  const [client] = overPorts({ codec: other });
  const bytes = Buffer.alloc(8);
  await expect(client.call('echo', transfer({ bytes }, [bytes.buffer]))).rejects.toThrow(
    /params.bytes is a transfer\(\) value.*structured\(\)/,
  );
});

test('transfer checks its list', () => {
  const bytes = new Uint8Array(1);
  expect(() => transfer(bytes, [bytes])).toThrow('as in transfer(bytes, [bytes.buffer])');
  expect(() => transfer(bytes, [new SharedArrayBuffer(1)])).toThrow('Shared memory cannot be moved');
});

test("the receiver's limits hold over a port too", async () => {
  const [client, server] = overPorts({}, { limits: { depth: 5, messageBytes: 1000 } });
  await expect(client.call('echo', [[[[[[[1]]]]]]])).rejects.toThrow('limits.depth is 5');
  client.notify('echo', ['x'.repeat(2000)]);
  expect((await next(server, 'failed')).message).toContain('limits.messageBytes is 1000');
});

describe('with version 0.1 on the other end of a port, which reads only bytes', () => {
  const limits: any = { depth: 99, batchSize: 99, messageBytes: 1e7 };

  /** That version takes any posted object with the id of a probe for the answer to one, and goes on. */
  function withOlder() {
    const { port1, port2 } = new MessageChannel();
    const posted = on(port2, 'message');
    async function read(): Promise<any> {
      const [value] = (await posted.next()).value;
      if (value.id === '$/port/probe') return read();
      return codec.decode(typeof value === 'string' ? Buffer.from(value.slice(2), 'latin1') : value, limits);
    }
    const send = (message: object) =>
      port2.postMessage(new Uint8Array(codec.encode({ jsonrpc: '2.0', ...message }) as Uint8Array));
    return { peer: closing(new Peer(fromPort(port1), { codec })), port: port2, read, send };
  }

  test('calls go as bytes, from the first on, and moved buffers are copied', async () => {
    const { peer, read, send } = withOlder();
    const twice = new Map([[1n, new Date(0)]]);
    for (let round = 0; round < 2; round++) {
      const calling = peer.call('echo', [twice, twice, moving(Uint8Array.of(1))]);
      const { id, params } = await read();
      expect(params).toEqual([twice, twice, Uint8Array.of(1)]);
      send({ id, result: params });
      expect(await calling).toEqual(params);
    }
    await expect(peer.call('echo', [new SharedArrayBuffer(1)])).rejects.toThrow('is shared memory');
  });

  test('its calls are answered in bytes, and a result of undefined has a null', async () => {
    const { peer, port, read, send } = withOlder();
    peer.handle('nothing', () => {});
    send({ id: 1, method: 'nothing' });
    expect(await read()).toMatchObject({ id: 1, result: null });
    expect(receiveMessageOnPort(port)).toBeUndefined();
  });

  test('a first call that only a port can carry comes as a call of a method that names the remedy', async () => {
    const { peer, read } = withOlder();
    void failureOf(peer.call('fill', [new SharedArrayBuffer(1)]));
    expect(await read()).toMatchObject({ id: 1, method: expect.stringMatching(/^fill .*0\.2/) });
  });
});

test('params move their memory even when a progress token is added to them', async () => {
  const pixels = Uint8Array.of(1, 2);
  const echoed = await overPorts()[0].call('echo', transfer({ pixels }, [pixels.buffer]), { onProgress() {} });
  expect([echoed, pixels.length]).toEqual([{ pixels: Uint8Array.of(1, 2) }, 0]);
});
