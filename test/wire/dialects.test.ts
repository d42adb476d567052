import { type DialectName, dialects } from 'jsonrpc-duplex';
import { describe, expect, test } from 'vitest';
import { aborted, answer, call, failureOf, joined, latch, note, rawPeer } from '../support/peers.js';

const standard = {
  opening: 'Content-Length',
  cancel: note('$/cancelRequest', { id: 1 }) as unknown,
  answersCancelled: true,
  token: { workDoneToken: 't' } as object | undefined,
  progress: note('$/progress', { token: 't', value: { progress: 1 } }) as unknown,
  noParams: {},
  emptyResult: null as unknown,
  sendsList: true,
  sendsScalar: false,
  batches: true,
  nullIdErrors: true,
};
const bare = { ...standard, cancel: undefined, token: undefined, progress: undefined };

const expectations: Record<DialectName, typeof standard> = {
  default: standard,
  lsp: { ...standard, batches: false },
  mcp: {
    ...standard,
    opening: '{',
    cancel: note('notifications/cancelled', { requestId: 1 }),
    answersCancelled: false,
    token: { _meta: { progressToken: 't' } },
    progress: note('notifications/progress', { progressToken: 't', progress: 1 }),
    emptyResult: {},
    sendsList: false,
    batches: false,
    nullIdErrors: false,
  },
  glib: { ...bare, noParams: { params: null }, sendsScalar: true, batches: false, nullIdErrors: false },
  plain: { ...bare, opening: '{' },
};

/** `test`, for the dialects that a behaviour applies to. */
const testIf = (applies: unknown) => (applies ? test : undefined);

describe.each(Object.entries(expectations) as [DialectName, typeof standard][])('%s', (dialect, expected) => {
  test('framing, absent params and an empty result', async () => {
    const { peer, output, send, read } = rawPeer({ dialect });
    const first = new Promise((resolve) => output.once('data', resolve));
    peer.notify('hello');
    expect(String(await first).startsWith(expected.opening)).toBe(true);
    expect(await read()).toStrictEqual({ jsonrpc: '2.0', method: 'hello', ...expected.noParams });
    send(call(1, 'echo'));
    expect(await read()).toEqual(answer(1, expected.emptyResult));
  });

  test('which params are sent', async () => {
    const [client, server] = joined({ dialect });
    server.handle('echo', (params) => params);
    const sent = (params: unknown) => client.call('echo', params).catch((error) => error.name);
    expect(await sent([1])).toEqual(expected.sendsList ? [1] : 'TypeError');
    expect(await sent(1)).toEqual(expected.sendsScalar ? 1 : 'TypeError');
  });

  test('cancelling our call', async () => {
    const { peer, rest } = rawPeer({ dialect });
    await failureOf(peer.call('work', {}, { timeout: 1 }));
    expect(await rest()).toMatchObject([call(1, 'work', {}), ...(expected.cancel ? [expected.cancel] : [])]);
  });

  testIf(expected.cancel)?.('cancelling their call', async () => {
    const { peer, send, rest } = rawPeer({ dialect });
    const stopped = latch();
    peer.handle('work', async (_, { signal }) => {
      const reason = await aborted(signal);
      setImmediate(stopped.open);
      throw reason;
    });
    send(call(1, 'work'), expected.cancel);
    await stopped.opened;
    expect(await rest()).toMatchObject(expected.answersCancelled ? [{ id: 1, error: { code: -32800 } }] : []);
  });

  testIf(expected.progress)?.('progress, both ways', async () => {
    const { peer, send, rest } = rawPeer({ dialect });
    peer.handle('work', (_, { progress }) => progress({ progress: 1 }));
    send(call(1, 'work', expected.token));
    expect(await rest()).toEqual([expected.progress, answer(1, expected.emptyResult)]);

    const reports: unknown[] = [];
    const calling = peer.call('work', expected.token, { onProgress: (report) => reports.push(report) });
    send(expected.progress, answer(1, {}));
    await calling;
    expect(reports).toMatchObject([{ progress: 1 }]);
  });

  testIf(!expected.progress)?.('onProgress is refused', async () => {
    expect(await failureOf(rawPeer({ dialect }).peer.call('work', {}, { onProgress() {} }))).toBeInstanceOf(TypeError);
  });

  test('our batch, answered in another order', async () => {
    const { peer, send, rest } = rawPeer({ dialect });
    const settled = peer.batch([
      { method: 'a', params: {} },
      { method: 'b', params: {}, notification: true },
      { method: 'c', params: {} },
    ]);
    const entries = [call(1, 'a', {}), note('b', {}), call(2, 'c', {})];
    expect(await rest()).toEqual(expected.batches ? [entries] : entries);
    send([answer(2, 'C'), answer(1, 'A')]);
    expect(await settled).toEqual(['A', undefined, 'C'].map((value) => ({ status: 'fulfilled', value })));
  });

  test('their batch', async () => {
    const { send, rest } = rawPeer({ dialect });
    send([call(1, 'echo', { n: 1 }), note('echo', {}), call(2, 'echo', { n: 2 })], [note('echo', {})]);
    const answers = [answer(1, { n: 1 }), answer(2, { n: 2 })];
    expect(await rest()).toEqual(expected.batches ? [answers] : answers);
  });

  test('errors with id: null', async () => {
    const { send, rest } = rawPeer({ dialect });
    send('{"jsonrpc":"2.0",', { jsonrpc: '2.0', method: 7 });
    const errors = [-32700, -32600].map((code) => ({ id: null, error: { code } }));
    expect(await rest()).toMatchObject(expected.nullIdErrors ? errors : []);
  });
});

test("the framing option comes before the dialect's, and an empty dialect is the specification alone", async () => {
  for (const options of [{ dialect: dialects.mcp, framing: 'content-length' }, { dialect: {} }] as const) {
    const { send, read } = rawPeer(options);
    send(call(1, 'echo', { a: 1 }));
    expect(await read()).toEqual(answer(1, { a: 1 }));
  }
});
