import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import fc from 'fast-check';
import { fromPort, Peer, Router } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { fromIpc } from 'jsonrpc-duplex/node';
import { structured } from 'jsonrpc-duplex/objects';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createMessageConnection, PortMessageReader, PortMessageWriter } from 'vscode-jsonrpc/node';
import { stopClock } from '../peer/links.js';
import { answer, closing, failureOf, joined, note, warningsOf } from '../support/peers.js';
import { projectPath } from '../support/system.js';

const router = new Router();
router.handle('echo', (params) => params);
const many = (count: number, make: (n: number) => Promise<unknown>) =>
  Promise.all(Array.from({ length: count }, (_, n) => make(n)));

function child(kind: string, serialization: 'json' | 'advanced' = 'json') {
  const process = fork(projectPath('fixtures/ipc-echo.mjs'), [kind], { serialization, execArgv: [] });
  onTestFinished(() => void process.kill());
  return process;
}

/** Our peer, and a spy on what it posts. */
function overPorts(options = {}) {
  const { port1, port2 } = new MessageChannel();
  const posted = vi.spyOn(port1, 'postMessage');
  closing(new Peer(fromPort(port2), { router }));
  return { peer: closing(new Peer(fromPort(port1), options)), posted };
}

function overIpc(options = {}, serialization?) {
  const process = child('ours', serialization);
  const posted = vi.spyOn(process, 'send');
  return { peer: closing(new Peer(fromIpc(process), options)), posted };
}

const oddValue = fc.anything({
  withDate: true,
  withMap: true,
  withSparseArray: true,
  withBoxedValues: true,
  withNullPrototype: true,
  withTypedArray: true,
});
const padding = fc.constantFrom('', 'é"\x1e\ud800'.repeat(3000));
const params = fc.tuple(fc.oneof(fc.jsonValue(), oddValue), padding);

describe.each([
  ['ports', overPorts],
  ['IPC', overIpc],
  ['IPC with advanced serialization', (options?) => overIpc(options, 'advanced')],
])('between two of ours over %s', (_, connect) => {
  async function agreed(options?) {
    const ends = connect(options);
    for (let round = 0; round < 20; round++) await ends.peer.call('echo', [round]);
    ends.posted.mockClear();
    return ends;
  }

  test('a burst is posted as a few strings, in order', async () => {
    stopClock();
    const { peer, posted } = await agreed();
    const order: number[] = [];
    await many(200, (n) => peer.call('echo', [n]).then(([echoed]) => order.push(echoed)));
    expect(order).toEqual([...Array(200).keys()]);
    expect(posted.mock.calls.length).toBeLessThan(30);
    // Until the burst has been noticed, each message goes alone, which over IPC is quickest as an object.
    expect(posted.mock.calls.findLastIndex(([value]) => typeof value === 'object')).toBeLessThan(16);
  });

  test('any burst of values, small or large, means what it does over a stream', async () => {
    const [{ peer }, [plain]] = [await agreed(), joined({ router })];
    const property = fc.asyncProperty(fc.array(params, { maxLength: 6 }), async (burst) => {
      const echoes = (client) => Promise.allSettled(burst.map((each) => client.call('echo', each)));
      expect(await echoes(peer)).toStrictEqual(await echoes(plain));
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test('the limits hold both ways, and a big id stays exact', async () => {
    const { peer } = await agreed({ limits: { messageBytes: 100_000, depth: 5, values: 50 } });
    const text = 'x'.repeat(5000);
    for (const pad of ['', text]) {
      expect((await failureOf(peer.call('echo', [pad, [[[[[1]]]]]]))).message).toContain('limits.depth');
      expect((await failureOf(peer.call('echo', [pad, Array(60).fill(1)]))).message).toContain('limits.values');
      expect(await peer.call('echo', [pad], { id: 2n ** 60n + 1n })).toEqual([pad]);
    }
    expect((await failureOf(peer.call('echo', ['€'.repeat(40_000)]))).message).toContain('limits.messageBytes');
    const circular: unknown[] = [text];
    circular.push(circular);
    await expect(peer.call('echo', circular)).rejects.toThrow(/circular/i);
  });
});

test("a binary codec's bytes arrive as they were, be they posted as bytes or as text", async () => {
  const { port1, port2 } = new MessageChannel();
  const posted = vi.spyOn(port1, 'postMessage');
  closing(new Peer(fromPort(port2), { router, codec: msgpack() }));
  const peer = closing(new Peer(fromPort(port1), { codec: msgpack() }));
  const bytes = fc.oneof(fc.uint8Array(), fc.uint8Array({ minLength: 950, maxLength: 1050, size: 'max' }));
  const property = fc.asyncProperty(fc.array(bytes, { maxLength: 4 }), async (burst) => {
    expect(await Promise.all(burst.map((each) => peer.call('echo', [each])))).toEqual(burst.map((each) => [each]));
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
  const values = posted.mock.calls.map(([value]) => value);
  expect(values.slice(0, 8).every(ArrayBuffer.isView)).toBe(true);
  expect(values.slice(-100).some((value) => typeof value === 'string')).toBe(true);
  // A view of a shared buffer would post all of that buffer.
  for (const view of values.filter(ArrayBuffer.isView)) expect(view.buffer.byteLength).toBe(view.byteLength);
});

test('structured() carries every byte over IPC, from the first message on and in any size', async () => {
  const options = { codec: structured() };
  const peer = closing(new Peer(fromIpc(child('structured')), options));
  for (const length of [256, 0, 3_000_000]) {
    const bytes = Uint8Array.from({ length }, (_, at) => at);
    const [echoed] = await peer.call('echo', [bytes]);
    expect(Buffer.compare(echoed, bytes)).toBe(0);
  }
  expect(await many(100, (n) => peer.call('echo', [BigInt(n)]))).toEqual(
    [...Array(100).keys()].map((n) => [BigInt(n)]),
  );
});

test('a proxy goes as its JSON where IPC clones values', async () => {
  const { peer } = overIpc({}, 'advanced');
  expect(await peer.call('echo', new Proxy({ state: 1 }, {}))).toEqual({ state: 1 });
});

test('params are read at the call, even while IPC waits for a handle to arrive', async () => {
  const process = child('ours');
  const peer = closing(new Peer(fromIpc(process)));
  const server = closing(createServer().listen(0, '127.0.0.1'));
  await once(server, 'listening');
  process.send(note('handle'), server);
  const params = { count: 1 };
  const echoed = peer.call('echo', params);
  params.count = 2;
  expect(await echoed).toEqual({ count: 1 });
});

test('a notification over IPC resolves only once it has been written, though its post has no promise', async () => {
  const process = child('ours');
  const peer = closing(new Peer(fromIpc(process)));
  await peer.call('echo');
  const order: string[] = [];
  const send = process.send.bind(process);
  process.send = ((value, done) =>
    send(value, (error) => setImmediate(() => order.push('written') && done(error)))) as any;
  await peer.notify('note').then(() => order.push('resolved'));
  expect(order).toEqual(['written', 'resolved']);
});

test('a notification is posted at once, even amid a burst, so that a long loop can report progress', async () => {
  const { port1, port2 } = new MessageChannel();
  const [peer, posted] = [closing(new Peer(fromPort(port1))), [] as unknown[]];
  closing(new Peer(fromPort(port2), { router }));
  for (let round = 0; round < 3; round++) await many(20, () => peer.call('echo'));
  const post = port1.postMessage.bind(port1);
  port1.postMessage = (value) => posted.push(value) && post(value);
  const result = peer.call('echo', ['first']);
  peer.notify('progress');
  expect(posted.join('')).toMatch(/first.*progress/);
  await result;
});

describe('an end that never agrees to text gets nothing but objects', () => {
  async function converse(peer: Peer) {
    const warnings = warningsOf(peer);
    const large = { text: 'x'.repeat(100_000) };
    for (let round = 0; round < 3; round++) {
      expect(await many(30, (n) => peer.call('echo', { n }))).toEqual([...Array(30).keys()].map((n) => ({ n })));
      expect(await peer.call('echo', large)).toEqual(large);
    }
    expect(warnings).toEqual([]);
  }

  test('vscode-jsonrpc on a port', async () => {
    const { port1, port2 } = new MessageChannel();
    const theirs = createMessageConnection(new PortMessageReader(port2), new PortMessageWriter(port2));
    theirs.onRequest('echo', (params) => params);
    theirs.listen();
    await converse(closing(new Peer(fromPort(port1))));
  });

  test('a bare loop on a port', async () => {
    const { port1, port2 } = new MessageChannel();
    port2.onmessage = ({ data: { id, params } }) => id && port2.postMessage(answer(id, params));
    await converse(closing(new Peer(fromPort(port1))));
  });

  test.each(['vscode-jsonrpc', 'bare'])('%s over IPC', (kind) => converse(closing(new Peer(fromIpc(child(kind))))));
});

// On Windows, IPC has a framing of its own.
test.skipIf(process.platform === 'win32')('closing IPC amid an incoming message reaches the other side', async () => {
  const script = `process.on('disconnect', () => process.exit(7));
    fs.writeSync(3, '{"jsonrpc":"2.0","method":"whole"}\\n{"jsonrpc":');`;
  const other = spawn(process.execPath, ['-e', script], { stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
  onTestFinished(() => void other.kill());
  const peer = new Peer(fromIpc(other));
  await peer.waitFor('whole');
  await peer.close();
  await expect.poll(() => other.exitCode, { timeout: 10_000 }).toBe(7);
});
