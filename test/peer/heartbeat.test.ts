import { dialects, type PeerOptions, pair, TimeoutError } from 'jsonrpc-duplex';
import { expect, onTestFinished, test, vi } from 'vitest';
import { answer, call, failureOf, framed, latch, never, note, rawPeer } from '../support/peers.js';
import { run } from '../support/system.js';

const heartbeat = { every: 1000, timeout: 400 };
const turn = () => new Promise((resolve) => setImmediate(resolve));

/** A peer with a heartbeat, whose time passes only by `pass`. `sent` has the methods that it has called. */
async function beating(options: PeerOptions = {}) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  const sent: string[] = [];
  const side = rawPeer({ heartbeat, ...options });
  side.output.on('data', (chunk) => sent.push(...(String(chunk).match(/(?<="method":")[^"]+/g) ?? [])));
  onTestFinished(() => void vi.useRealTimers());
  const state = { failure: undefined as any };
  side.peer.on('failed', (error) => Object.assign(state, { failure: error }));
  const pass = async (ms: number) => {
    await turn();
    await vi.advanceTimersByTimeAsync(ms);
    await turn();
    await turn();
  };
  await turn();
  return { ...side, sent, state, pass };
}

test('it pings `every` ms after the last input, and ends the connection `timeout` ms later', async () => {
  const { peer, send, sent, state, pass } = await beating({ name: 'indexer' });
  await pass(300);
  send(note('hello'));
  const waiting = failureOf(peer.call('work'));
  await pass(999);
  expect(sent).toEqual(['work']);
  await pass(1);
  expect(sent).toEqual(['work', '$/ping']);
  await pass(399);
  expect(state.failure).toBeUndefined();
  await pass(1);
  expect(state.failure).toMatchObject({ reason: 'io', cause: { method: '$/ping', timeout: 400 } });
  expect(state.failure.cause).toBeInstanceOf(TimeoutError);
  expect(state.failure.message).toMatch(/^indexer: .*missed its heartbeat.*1000 ms.*400 ms.*heartbeat\.timeout/);
  expect(await waiting).toBe(state.failure);
});

test('if not one byte has come, the error suggests another framing', async () => {
  const { state, pass } = await beating();
  await pass(1400);
  expect(state.failure.message).toContain("Try { framing: 'newline' }");
});

test.each([
  ['a result', (id: unknown) => framed(answer(id, null))],
  ['an error', (id: unknown) => framed({ jsonrpc: '2.0', id, error: { code: -32000, message: 'Too many calls' } })],
  ['a notification', () => framed(note('busy'))],
])('%s counts as life, and gives no warning', async (_, reply) => {
  const { input, read, sent, state, warnings, pass } = await beating();
  for (let round = 0; round < 3; round++) {
    await pass(1399);
    input.write(reply((await read()).id));
  }
  await pass(999);
  expect([sent.length, state.failure, warnings]).toEqual([3, undefined, []]);
});

test('a message that is still arriving counts as life, and needs no ping', async () => {
  const { input, read, sent, state, pass } = await beating();
  for (const character of framed(call(1, 'echo', ['slow']))) {
    await pass(900);
    input.write(character);
  }
  expect(await read()).toEqual(answer(1, ['slow']));
  expect([sent, state.failure]).toEqual([[], undefined]);
});

test('a jump of the clock, as after a sleep, leaves the other side its time', async () => {
  const { send, read, state, pass } = await beating();
  await pass(1000);
  vi.setSystemTime(Date.now() + 3_600_000);
  const now = performance.now();
  vi.spyOn(performance, 'now').mockReturnValue(now + 3_600_000);
  await pass(390);
  send(answer((await read()).id, null));
  await pass(1000);
  expect(state.failure).toBeUndefined();
});

test('with listen: false it neither pings nor reads until listen()', async () => {
  const { peer, sent, state, pass } = await beating({ listen: false });
  await pass(10_000);
  expect([sent, state.failure]).toEqual([[], undefined]);
  peer.listen();
  await pass(1400);
  expect([sent, state.failure.reason]).toEqual([['$/ping'], 'io']);
});

test('a ping holds up no drain, and meets no interceptor and no timeout of calls', async () => {
  const intercept = vi.fn((_, next) => next());
  const { peer, sent, state, pass } = await beating({ intercept: [intercept], timeout: 10 });
  await pass(1100);
  await peer.close({ drain: Infinity });
  expect([sent, state.failure.reason, intercept.mock.calls, vi.getTimerCount()]).toEqual([['$/ping'], 'closed', [], 0]);
});

test('it ends a drain that waits for a silent side', async () => {
  const { peer, state, pass } = await beating();
  const waiting = failureOf(peer.call('work'));
  const closed = peer.close({ drain: Infinity });
  await pass(1400);
  await closed;
  expect([state.failure.reason, await waiting]).toEqual(['io', state.failure]);
});

test('two peers that are both at concurrentCalls keep each other alive', async () => {
  const { pass } = await beating();
  const peers = pair({ heartbeat, limits: { concurrentCalls: 1 } });
  const failed = vi.fn();
  for (const peer of peers) {
    peer.handle('work', never);
    peer.on('failed', failed);
    peer.call('work');
  }
  for (let step = 0; step < 50; step++) await pass(200);
  expect(failed).not.toHaveBeenCalled();
  for (const peer of peers) peer.dispose();
});

test.each([
  ['default', { method: '$/ping' }],
  ['mcp', { method: 'ping' }],
  ['glib', { method: '$/ping', params: null }],
  [{ ...dialects.default, ping: 'system.noop' }, { method: 'system.noop' }],
] as const)('the ping of the dialect %j is %j', async (dialect, request) => {
  const { read, pass } = await beating({ dialect });
  await pass(1000);
  expect(await read()).toEqual({ jsonrpc: '2.0', id: expect.anything(), ...request });
});

test.each([false, true])('the error suggests an ignored ping unless one was answered: %s', async (isAnswered) => {
  const { send, read, state, pass } = await beating();
  send(note('hello'));
  await pass(1100);
  if (isAnswered) send(answer((await read()).id, null));
  await pass(1400);
  expect(state.failure.message.includes('If it ignores "$/ping"')).toBe(!isAnswered);
});

test('an LSP client sends no ping before or during the handshake, or after shutdown', async () => {
  const { peer, send, sent, state, pass } = await beating({ dialect: 'lsp' });
  await pass(5000);
  void peer.call('initialize', {});
  await pass(1300);
  send(answer(1, {}));
  await pass(5000);
  void peer.notify('initialized', {});
  await pass(1000);
  void peer.call('shutdown');
  send(answer(2, null), answer(3, null));
  await pass(5000);
  expect([sent, state.failure]).toEqual([['initialize', 'initialized', '$/ping', 'shutdown'], undefined]);
});

test.each(['lsp', 'acp'] as const)('%s: a pending initialize stands in for the ping', async (dialect) => {
  const { peer, sent, state, pass } = await beating({ dialect });
  const failure = failureOf(peer.call('initialize', {}));
  await pass(1400);
  expect([sent, state.failure.cause.method, await failure]).toEqual([['initialize'], 'initialize', state.failure]);
});

test.each([
  ['lsp', [note('initialized', {})], '$/ping'],
  ['acp', [], '_ping'],
] as const)('%s: a server pings only after the handshake', async (dialect, rest, ping) => {
  const { peer, send, sent, pass } = await beating({ dialect, framing: 'newline' });
  const started = latch<object>();
  peer.handle('initialize', () => started.opened);
  await pass(5000);
  send(call(1, 'initialize', {}));
  await pass(5000);
  expect(sent).toEqual([]);
  started.open({});
  send(...rest);
  await pass(1000);
  expect(sent).toEqual([ping]);
});

test('an ids function that throws is reported, and not blamed on the other side', async () => {
  const { state, warnings, pass } = await beating({ ids: () => JSON.parse('') });
  await pass(1500);
  expect([state.failure, warnings.map(({ kind }) => kind)]).toEqual([undefined, ['handler']]);
});

test.each([1000, true, null, {}, { every: 1000 }, { every: 0, timeout: 1 }, { every: '1', timeout: 1 }])(
  'the heartbeat %j is refused',
  (bad: any) => expect(() => pair({ heartbeat: bad })).toThrow('must be { every, timeout }'),
);

test('a dialect with no ping, and raw(), refuse a heartbeat', () => {
  for (const dialect of [{ ping: false }, 'dap'] as const)
    expect(() => pair({ heartbeat, dialect })).toThrow(/no ping/);
  expect(() => rawPeer({ heartbeat }).peer.raw()).toThrow('raw() cannot be used with the heartbeat option');
});

test('it keeps no process alive', async () => {
  const script =
    "require('jsonrpc-duplex').pair({ heartbeat: { every: 5, timeout: 3600000 } }); setTimeout(() => {}, 50)";
  expect(await run(process.execPath, ['-e', script])).toMatchObject({ code: 0, stderr: '' });
});
