import { PassThrough, Writable } from 'node:stream';
import { Peer, RpcError, TimeoutError } from 'jsonrpc-duplex';
import { describe, expect, test, vi } from 'vitest';
import { aborted, answer, call, closing, failureOf, latch, never, note, rawPeer } from '../support/peers.js';
import { fakeTimeouts, hasSettled, overEachLink } from './links.js';

const fulfilled = (value: unknown) => ({ status: 'fulfilled', value });
const refusal = (code: number) => ({ jsonrpc: '2.0', id: null, error: { code, message: 'no batches' } });

test('a batch is one message, whose answers are matched by id and awaited until the last', async () => {
  const { peer, send, read } = rawPeer();
  const results = peer.batch([{ method: 'a' }, { method: 'b', notification: true }, { method: 'c' }, { method: 'd' }]);
  expect(await read()).toEqual([call(1, 'a'), note('b'), call(2, 'c'), call(3, 'd')]);
  send([answer(3, 'd'), answer(1, 'a')]);
  expect(await hasSettled(results)).toBe(false);
  send(answer(2, 'c'));
  expect(await results).toEqual(['a', undefined, 'c', 'd'].map(fulfilled));
});

test('nothing is batched unless batch is called, and an empty batch sends nothing', async () => {
  const { peer, rest } = rawPeer();
  peer.call('a');
  peer.call('b');
  expect(await peer.batch([])).toEqual([]);
  expect(await rest()).toEqual([call(1, 'a'), call(2, 'b')]);
});

describe.each(['default', 'lsp'] as const)('in the dialect %s', (dialect) => {
  const check: typeof overEachLink = (title, run) => overEachLink(title, run, { dialect });

  test('one bad entry stops the whole batch', async () => {
    const { peer, rest } = rawPeer({ dialect });
    await expect(peer.batch([{ method: 'a' }, { method: 'b', params: 5 }])).rejects.toThrow(TypeError);
    await expect(peer.batch({ method: 'a' } as any)).rejects.toThrow('batch takes a list');
    expect(await rest()).toEqual([]);
    expect(await hasSettled(peer.close({ drain: Infinity }).then(() => peer.closed))).toBe(true);
  });

  check('an abort rejects the whole batch, and cancels its calls', async (client, server) => {
    const [controller, cancelled] = [new AbortController(), latch<unknown>()];
    server.handle('wait', (_, { signal }) => aborted(signal).then(cancelled.open));
    const results = client.batch([{ method: 'echo' }, { method: 'wait' }], { signal: controller.signal });
    controller.abort('enough');
    expect(await failureOf(results)).toBe('enough');
    await cancelled.opened;
  });

  check('the end rejects the entries one by one, and a later batch as a whole', async (client, server) => {
    server.handle('wait', () => server.close().then(never));
    const results = await client.batch([{ method: 'log', notification: true }, { method: 'wait' }]);
    expect(results).toEqual([fulfilled(undefined), { status: 'rejected', reason: await client.closed }]);
    expect(await failureOf(client.batch([{ method: 'echo' }]))).toBe(await client.closed);
  });

  test('a timeout rejects the entries that still wait, notifications that nobody reads among them', async () => {
    const readable = new PassThrough();
    const options = { dialect, framing: 'newline', grace: 0 } as const;
    const peer = closing(new Peer({ readable, writable: new Writable({ write() {} }) }, options));
    fakeTimeouts();
    const results = peer.batch([{ method: 'a' }, { method: 'b' }, { method: 'c', notification: true }], { timeout: 9 });
    readable.write(`${JSON.stringify(answer(1, 'a'))}\n`);
    expect(await hasSettled(results)).toBe(false);
    vi.advanceTimersByTime(9);
    expect(await results).toMatchObject([
      fulfilled('a'),
      { reason: new TimeoutError('b', 9) },
      { reason: new TimeoutError('c', 9) },
    ]);
  });
});

test.each([-32600, -32700])('a refusal with %d and id null rejects the oldest batch', async (code) => {
  const { peer, send } = rawPeer();
  const [older, newer] = [peer.batch([{ method: 'a' }, { method: 'b' }]), peer.batch([{ method: 'c' }])];
  send(refusal(code), [answer(3, 'c')]);
  expect(await failureOf(older)).toMatchObject({ name: 'RpcError', code });
  expect(await newer).toEqual([fulfilled('c')]);
});

test('an error with id null rejects no batch if its code is another, or if a single call waits too', async () => {
  const { peer, send, rest, warnings } = rawPeer();
  const results = peer.batch([{ method: 'a' }]);
  send(refusal(-32000));
  await rest();
  peer.call('single');
  send(refusal(-32600), answer(1, 'a'));
  expect(await results).toEqual([fulfilled('a')]);
  expect(warnings.map(({ kind }) => kind)).toEqual(['remote-error', 'remote-error']);
});

test('an incoming batch is answered as one, in its order, once its slowest call has finished', async () => {
  const { peer, send, read, rest } = rawPeer();
  const slow = latch<string>();
  peer.handle('slow', () => slow.opened);
  send([call(1, 'slow'), note('echo'), call(2, 'echo', [2])]);
  expect(await rest()).toEqual([]);
  slow.open('at last');
  expect(await read()).toEqual([answer(1, 'at last'), answer(2, [2])]);
});

test('what is ready of an incoming batch is still sent at the end', async () => {
  const { peer, send, read } = rawPeer();
  peer.handle('quit', () => peer.close().then(never));
  send([call(1, 'echo', [1]), call(2, 'quit')]);
  expect(await read()).toEqual([answer(1, [1])]);
});

test('an aborted batch leaves no timer, even if its notification is never read', async () => {
  const peer = closing(new Peer({ readable: new PassThrough(), writable: new Writable({ write() {} }) }, { grace: 0 }));
  const controller = new AbortController();
  fakeTimeouts();
  const results = peer.batch([{ method: 'a', notification: true }], { timeout: 9, signal: controller.signal });
  controller.abort();
  await failureOf(results);
  await new Promise(setImmediate);
  expect(vi.getTimerCount()).toBe(0);
});

overEachLink("each entry's result and error data go as they were when its handler ended", async (client, server) => {
  const account = { balance: 0 };
  server.handle('deposit', ([amount]) => {
    if (account.balance > 1) throw new RpcError(1, 'Full', account);
    return Object.assign(account, { balance: account.balance + amount });
  });
  server.handle('empty', () => Object.assign(account, { balance: 0 }));
  const deposit = { method: 'deposit', params: [1] };
  expect(await client.batch([deposit, deposit, deposit, { method: 'empty' }])).toMatchObject([
    { value: { balance: 1 } },
    { value: { balance: 2 } },
    { reason: { data: { balance: 2 } } },
    { value: { balance: 0 } },
  ]);
});
