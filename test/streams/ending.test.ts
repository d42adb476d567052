import { getEventListeners, once } from 'node:events';
import { PassThrough } from 'node:stream';
import { ConnectionClosedError, type Peer, RpcError, TimeoutError } from 'jsonrpc-duplex';
import { describe, expect, test, vi } from 'vitest';
import { CancellationTokenSource } from 'vscode-jsonrpc';
import { aborted, call, failureOf, joined, latch, next, rawPeer } from '../support/peers.js';
import { drain, serveCount } from './support.js';

/** Serves `quiet`, which yields one value and then nothing until its signal fires. */
function serveQuiet(server: Peer) {
  const ended = latch();
  server.handle('quiet', async function* (_, { signal }) {
    try {
      yield 'first';
      await aborted(signal);
      yield 'unwanted';
    } finally {
      ended.open();
    }
  });
  return ended.opened;
}

describe.each(['default', 'mcp', 'plain'] as const)('in the %s dialect', (dialect) => {
  test("a break aborts the handler's signal and runs its finally", async () => {
    const [client, server] = joined({ dialect });
    const count = serveCount(server);
    for await (const n of client.stream('count')) if (n === 300) break;
    expect((await count.ended).reason).toMatchObject({ name: 'AbortError' });
  });

  test('an abort ends a wait for values with its reason', async () => {
    const [client, server] = joined({ dialect });
    const ended = serveQuiet(server);
    const controller = new AbortController();
    const stream = client.stream('quiet', {}, { signal: controller.signal });
    await stream.next();
    const waiting = stream.next();
    controller.abort('enough');
    expect(await failureOf(waiting)).toBe('enough');
    await ended;
  });

  test('a stream that opens after the caller gave up is ended too', async () => {
    const [client, server] = joined({ dialect });
    const controller = new AbortController();
    const released = latch<string>();
    server.handle('late', () => {
      controller.abort('enough');
      return new ReadableStream({ cancel: () => released.open('released') });
    });
    expect(await drain(client.stream('late', {}, { signal: controller.signal }))).toEqual({
      values: [],
      error: 'enough',
    });
    expect(await released.opened).toBe('released');
  });
});

test('an abort reaches the producer while the consumer is busy, and drops the values that had come', async () => {
  const [client, server] = joined();
  const count = serveCount(server);
  const source = new CancellationTokenSource();
  const stream = client.stream('count', [], { signal: source.token });
  await stream.next();
  source.cancel();
  expect((await count.ended).aborted).toBe(true);
  expect(await failureOf(stream.next())).toMatchObject({ name: 'AbortError' });
});

test('a handler that returns its stream after a cancellation has it released', async () => {
  const [client, server] = joined();
  const released = latch<string>();
  server.handle('slow', async (_, { signal }) => {
    await aborted(signal);
    return new ReadableStream({ cancel: () => released.open('released') });
  });
  expect((await drain(client.stream('slow', [], { timeout: 1 }))).error).toBeInstanceOf(TimeoutError);
  expect(await released.opened).toBe('released');
});

test('a signal aborted beforehand sends nothing', async () => {
  const { peer, rest } = rawPeer();
  expect(await drain(peer.stream('count', [], { signal: AbortSignal.abort('no') }))).toEqual({
    values: [],
    error: 'no',
  });
  expect(await rest()).toEqual([]);
});

test("no listener stays on the caller's signal", async () => {
  const [client, server] = joined();
  serveCount(server);
  const { signal } = new AbortController();
  for await (const _ of client.stream('count', [], { signal })) break;
  expect((await drain(client.stream('missing', [], { signal }))).error).toMatchObject({ code: -32601 });
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('leaving a relayed stream ends its quiet source', async () => {
  const [client, server] = joined();
  const [relay, source] = joined();
  const ended = serveQuiet(source);
  server.handle('quiet', () => relay.stream('quiet'));
  const stream = client.stream('quiet');
  await stream.next();
  const waiting = stream.next();
  await stream.return();
  expect(await waiting).toEqual({ done: true, value: undefined });
  await ended;
});

test('a break destroys a quiet Node stream, and cancels a quiet web stream', async () => {
  const [client, server] = joined();
  const node = new PassThrough({ objectMode: true });
  node.write('first');
  const cancelled = latch();
  const web = new ReadableStream({ start: (controller) => controller.enqueue('first'), cancel: cancelled.open });
  const released = Promise.all([once(node, 'close'), cancelled.opened]);
  server.expose({ node: () => node, web: () => web });
  for (const method of ['node', 'web']) {
    for await (const value of client.stream(method)) {
      expect(value).toBe('first');
      break;
    }
  }
  await released;
});

test('the timeout holds for each wait, and its error names the stream', async () => {
  const [client, server] = joined();
  const ended = serveQuiet(server);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const stream = client.stream('quiet', [], { timeout: 1000 });
  await stream.next();
  vi.advanceTimersByTime(5000);
  const waiting = failureOf(stream.next());
  await failureOf(client.call('missing'));
  vi.advanceTimersByTime(1000);
  vi.useRealTimers();
  const error = await waiting;
  expect(error).toBeInstanceOf(TimeoutError);
  expect(error).toMatchObject({ method: 'quiet', timeout: 1000 });
  await ended;
});

test.each([
  [new RpcError(42, 'No more', { at: 2 }), { code: 42, message: 'No more', data: { at: 2 } }],
  [new Error('It broke'), { code: -32603, message: 'It broke' }],
])("a producer's throw comes after the values before it: %s", async (thrown, expected) => {
  const [client, server] = joined({ limits: { concurrentCalls: 1 } });
  let finished = 0;
  server.handle('fail', async function* () {
    try {
      yield* [1, 2];
      throw thrown;
    } finally {
      finished++;
    }
  });
  // The second stream is only accepted if the first has been forgotten.
  for (const round of [1, 2]) {
    expect(await drain(client.stream('fail'))).toMatchObject({
      values: [1, 2],
      error: { ...expected, method: 'fail' },
    });
    expect(finished).toBe(round);
  }
});

test('a value that cannot be encoded ends the stream after those before it', async () => {
  const [client, server] = joined();
  const ended = latch();
  const circular: any = {};
  circular.self = circular;
  server.handle('bad', async function* () {
    try {
      yield* [1, 2, 3, circular];
      for (;;) yield 4;
    } finally {
      ended.open();
    }
  });
  expect(await drain(client.stream('bad'))).toMatchObject({ values: [1, 2, 3], error: { code: -32603 } });
  await ended.opened;
});

test("a throw from the producer's finally is a warning", async () => {
  const [client, server] = joined();
  server.handle('count', async function* () {
    try {
      for (;;) yield 0;
    } finally {
      await Promise.reject(new Error('Cannot clean up'));
    }
  });
  const warned = next(server, 'warning');
  for await (const _ of client.stream('count')) break;
  expect(await warned).toMatchObject({ kind: 'handler', message: expect.stringContaining('Cannot clean up') });
});

test("the warning for a producer's throw names the stream's method", async () => {
  const [client, server] = joined();
  server.handle('logs', async function* () {
    yield 'first';
    throw new Error('The disk is gone');
  });
  const warned = next(server, 'warning');
  await drain(client.stream('logs'));
  expect((await warned).message).toBe('The stream of "logs" threw: The disk is gone');
});

test.each([0, 1])('closing side %i ends both the loop and the producer', async (side) => {
  const peers = joined();
  const ended = serveQuiet(peers[1]);
  const stream = peers[0].stream('quiet');
  await stream.next();
  const waiting = failureOf(stream.next());
  await failureOf(peers[0].call('missing'));
  await peers[side].close();
  expect(await waiting).toBeInstanceOf(ConnectionClosedError);
  await ended;
});

test("a broken transport aborts the handler's signal with the connection's error", async () => {
  const { peer, input, send, read } = rawPeer();
  const count = serveCount(peer);
  send(call(1, 'count'));
  await read();
  input.destroy(new Error('reset'));
  expect((await count.ended).reason).toBe(await peer.closed);
});
