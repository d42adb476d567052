import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { CancellationTokenSource } from 'vscode-jsonrpc/node';
import { withoutCrashes } from '../fuzz/crashes.js';
import { aborted, answer, call, failureOf, joined, latch, never, note, rawPeer, warningsOf } from '../support/peers.js';
import { overEachLink, throwing } from './links.js';

overEachLink("an abort rejects with the signal's reason, and aborts the handler's signal", async (client, server) => {
  const [controller, reason, cancelled] = [new AbortController(), new Error('mine'), latch<Error>()];
  server.handle('wait', (_, { signal }) => {
    controller.abort(reason);
    return aborted(signal).then(cancelled.open).then(never);
  });
  expect(await failureOf(client.call('wait', [], { signal: controller.signal }))).toBe(reason);
  expect(await cancelled.opened).toMatchObject({ name: 'AbortError' });
});

overEachLink("an editor's CancellationToken rejects with an AbortError", async (client, server) => {
  const [source, cancelled] = [new CancellationTokenSource(), latch<unknown>()];
  server.handle('wait', (_, { signal }) => aborted(signal).then(cancelled.open));
  const result = client.call('wait', [], { signal: source.token });
  source.cancel();
  expect(await failureOf(result)).toMatchObject({ name: 'AbortError' });
  await cancelled.opened;
  expect(await failureOf(client.call('echo', [], { signal: source.token }))).toMatchObject({ name: 'AbortError' });
});

overEachLink("a token's subscription is disposed of with its call", async (client) => {
  const dispose = vi.fn();
  const signal = { isCancellationRequested: false, onCancellationRequested: () => ({ dispose }) };
  await client.call('echo', [], { signal });
  expect(dispose).toHaveBeenCalledOnce();
});

test('a signal that was aborted beforehand sends nothing', async () => {
  const { peer, rest } = rawPeer();
  const signal = AbortSignal.abort('before');
  expect(await failureOf(peer.call('a', [], { signal }))).toBe('before');
  expect(await failureOf(peer.batch([{ method: 'a' }], { signal }))).toBe('before');
  expect(await rest()).toEqual([]);
});

test('what is no signal is refused, with the remedy', async () => {
  const { peer, rest } = rawPeer();
  for (const signal of [new AbortController(), 'stop'] as any[]) {
    await expect(peer.call('a', [], { signal })).rejects.toThrow("a controller's .signal");
  }
  expect(await rest()).toEqual([]);
});

test('the other side is told, and its late answer is dropped in silence', async () => {
  const { peer, send, rest, warnings } = rawPeer();
  const controller = new AbortController();
  const result = failureOf(peer.call('a', [], { signal: controller.signal }));
  controller.abort();
  await result;
  send(answer(1, 'late'));
  expect(await rest()).toEqual([call(1, 'a', []), note('$/cancelRequest', { id: 1 })]);
  expect(warnings).toEqual([]);
  send(answer(1, 'twice'));
  await rest();
  expect(warnings).toMatchObject([{ kind: 'unknown-id' }]);
});

test('the ids of calls that were given up are remembered, but not for ever', async () => {
  const { peer, send, rest, warnings } = rawPeer({ dialect: 'plain' });
  const controller = new AbortController();
  const calls = Array.from({ length: 20_001 }, () => peer.call('a', [], { signal: controller.signal }));
  controller.abort();
  await Promise.allSettled(calls);
  send(answer(1, 'forgotten'), answer(10_002, 'late'), answer(20_001, 'late'));
  await rest();
  expect(warnings).toMatchObject([{ kind: 'unknown-id', message: expect.stringContaining('id 1,') }]);
});

test('an abort after the answer sends nothing', async () => {
  const { peer, send, read, rest } = rawPeer();
  const controller = new AbortController();
  const result = peer.call('a', [], { signal: controller.signal });
  send(answer((await read()).id, 1));
  await result;
  controller.abort();
  expect(await rest()).toEqual([]);
});

test('a cancelled handler that throws answers -32800, and one that returns answers its result', async () => {
  const { peer, send, read, warnings } = rawPeer();
  peer.handle('throws', (_, { signal }) => aborted(signal).then(throwing('gave up')));
  peer.handle('returns', (_, { signal }) => aborted(signal).then(() => 'partial'));
  send(call(0, 'throws'), note('$/cancelRequest', { id: 0 }));
  expect(await read()).toMatchObject({ id: 0, error: { code: -32800 } });
  send(call('', 'returns'), note('$/cancelRequest', { id: '' }));
  expect(await read()).toEqual(answer('', 'partial'));
  expect(warnings).toEqual([]);
});

test('a cancellation of no call in flight does nothing', async () => {
  const { peer, send, rest, warnings } = rawPeer();
  const signals: AbortSignal[] = [];
  peer.handle('wait', (_, { signal }) => signals.push(signal) && never());
  send(
    call(1, 'wait'),
    ...[{ id: 2 }, { id: 1e300 }, {}, [], undefined].map((params) => note('$/cancelRequest', params)),
  );
  expect([await rest(), warnings, signals[0].aborted]).toEqual([[], [], false]);
});

test('a call whose id is past 2^53 can be cancelled', async () => {
  const { peer, send, readText } = rawPeer();
  peer.handle('wait', (_, { signal }) => aborted(signal).then(throwing('gave up')));
  send('{"id":9007199254740993,"method":"wait"}', '{"method":"$/cancelRequest","params":{"id":9007199254740993}}');
  expect(await readText()).toMatch(/"id":9007199254740993,.*-32800/);
});

test('where the dialect says so, a cancelled call gets no answer', async () => {
  const { peer, send, rest } = rawPeer({ dialect: 'mcp' });
  const finished = latch();
  peer.handle('wait', (_, { signal }) => aborted(signal).then(() => finished.open()));
  send(call(1, 'wait'), note('notifications/cancelled', { requestId: 1 }));
  await finished.opened;
  await new Promise(setImmediate);
  expect(await rest()).toEqual([]);
});

overEachLink('100 calls on one signal leave no listener, and Node prints no warning', (client, server) =>
  withoutCrashes(async () => {
    const controller = new AbortController();
    const { signal } = controller;
    const hundred = (method: string) => Array.from({ length: 100 }, () => client.call(method, [], { signal }));
    server.handle('wait', never);
    await Promise.all([...hundred('echo'), client.notify('echo', [], { signal })]);
    expect(getEventListeners(signal, 'abort')).toEqual([]);

    const failures = Promise.all(hundred('wait').map(failureOf));
    await Promise.all(hundred('echo'));
    controller.abort('all');
    expect(await failures).toEqual(Array(100).fill('all'));
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  }),
);

test('100 notification handlers may wait on their signal, and the end is not reported as their fault', () =>
  withoutCrashes(async () => {
    const [client, server] = joined();
    const [warnings, sleeps] = [warningsOf(server), [] as Promise<unknown>[]];
    server.onNotification('sleep', (_, { signal }) => sleeps[sleeps.push(sleep(60_000, null, { signal })) - 1]);
    server.handle('echo', () => {});
    for (let count = 0; count < 100; count++) client.notify('sleep');
    await client.call('echo');
    await server.close();
    expect(await Promise.all(sleeps.map(failureOf))).toMatchObject(Array(100).fill({ name: 'AbortError' }));
    expect(warnings).toEqual([]);
  }));
