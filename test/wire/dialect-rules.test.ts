import { RpcError } from 'jsonrpc-duplex';
import { describe, expect, test } from 'vitest';
import { aborted, answer, call, failureOf, joined, latch, never, note, rawPeer } from '../support/peers.js';

const lines = { framing: 'newline' } as const;

test.each(['lsp', 'mcp', 'acp', 'glib'] as const)(
  '%s: a lone surrogate goes as U+FFFD, and text that only looks like one stays',
  async (dialect) => {
    const { peer, read } = rawPeer({ dialect });
    peer.notify('m', { 'a\udc00': '\\\ud800 \\ud800 🦊' });
    expect((await read()).params).toEqual({ 'a\ufffd': '\\\ufffd \\ud800 🦊' });
  },
);

test('lsp gives up initialize and shutdown, but never cancels them', async () => {
  const { peer, rest } = rawPeer({ dialect: 'lsp' });
  await Promise.all(
    ['initialize', 'other', 'shutdown'].map((method) => failureOf(peer.call(method, {}, { timeout: 1 }))),
  );
  expect((await rest()).slice(3)).toEqual([note('$/cancelRequest', { id: 2 })]);
});

describe('mcp', () => {
  test('initialize is given up, but never cancelled', async () => {
    const { peer, rest } = rawPeer({ dialect: 'mcp' });
    await Promise.all(['initialize', 'other'].map((method) => failureOf(peer.call(method, {}, { timeout: 1 }))));
    expect((await rest()).slice(2)).toEqual([note('notifications/cancelled', { requestId: 2 })]);
  });

  test('a ping gets an empty result, whatever the limits, unless it has a handler', async () => {
    const { peer, send, read } = rawPeer({ dialect: 'mcp', limits: { concurrentCalls: 1 } });
    const own = peer.handle('ping', () => ({ isOwn: true }));
    peer.handle('busy', never);
    send(call(1, 'ping'));
    expect(await read()).toEqual(answer(1, { isOwn: true }));
    own.dispose();
    send(call(2, 'busy'), call(3, 'ping'));
    expect(await read()).toEqual(answer(3, {}));
  });

  test('a handler goes on reporting progress after its response only if that has created a task', async () => {
    const { peer, send, rest } = rawPeer({ dialect: 'mcp' });
    const reporters: ((value: unknown) => void)[] = [];
    peer.handle('work', ({ result }, { progress }) => reporters.push(progress) && result);
    const work = (id: number, result: object) => call(id, 'work', { result, _meta: { progressToken: id } });
    send(work(1, { content: [] }), work(2, { task: { taskId: 't' } }));
    await rest();
    for (const progress of reporters) progress(0.5);
    expect(await rest()).toEqual([note('notifications/progress', { progressToken: 2, progress: 0.5 })]);
  });

  test('a result that is no object is sent, with a warning', async () => {
    const { peer, send, read, warnings } = rawPeer({ dialect: 'mcp' });
    peer.handle('list', () => [1]);
    send(call(1, 'list'));
    expect(await read()).toEqual(answer(1, [1]));
    expect(warnings).toMatchObject([{ kind: 'handler', message: expect.stringContaining('SDK discards') }]);
  });
});

describe('mcp-2026', () => {
  const [VERSION, CAPABILITIES] = ['protocolVersion', 'clientCapabilities'].map(
    (key) => `io.modelcontextprotocol/${key}`,
  );

  test('a call gets the _meta that it lacks, and a notification none', async () => {
    const { peer, read } = rawPeer({ dialect: 'mcp-2026', ...lines });
    peer.call('m', { _meta: { [CAPABILITIES]: { roots: {} } } });
    peer.notify('n');
    expect((await read()).params).toEqual({ _meta: { [VERSION]: '2026-07-28', [CAPABILITIES]: { roots: {} } } });
    expect(await read()).toEqual(note('n'));
  });

  test('a result gets the resultType that it lacks, and one that is no object answers -32603', async () => {
    const [client, server] = joined({ dialect: 'mcp-2026' });
    server.handle('give', ({ value }) => value);
    expect(await client.call('give', {})).toEqual({ resultType: 'complete' });
    expect(await client.call('give', { value: { resultType: 'input_required' } })).toEqual({
      resultType: 'input_required',
    });
    expect((await failureOf(client.call('give', { value: [] }))).code).toBe(-32603);
  });

  test('the end of the input cancels a subscription, rather than wait for it', async () => {
    const { peer, send, input } = rawPeer({ dialect: 'mcp-2026', ...lines, grace: 600_000 });
    const stopped = latch();
    peer.handle('subscriptions/listen', (_, { signal }) => aborted(signal).then(stopped.open).then(never));
    send(call(1, 'subscriptions/listen', {}));
    input.end();
    await Promise.all([stopped.opened, peer.closed]);
  });

  test('a cancellation that names a call of ours rejects it', async () => {
    const { peer, send } = rawPeer({ dialect: 'mcp-2026', ...lines });
    const listening = failureOf(peer.call('subscriptions/listen'));
    send(note('notifications/cancelled', { requestId: 1, reason: 'Shutting down' }));
    expect(await listening).toMatchObject({ code: -32800, message: 'Shutting down', method: 'subscriptions/listen' });
  });
});

test('acp cancels with $/cancel_request, and still answers', async () => {
  const { peer, send, read } = rawPeer({ dialect: 'acp', ...lines });
  peer.handle('prompt', (_, { signal }) => aborted(signal).then(() => ({ stopReason: 'cancelled' })));
  send(call(1, 'prompt'), note('$/cancel_request', { requestId: 1 }));
  expect(await read()).toEqual(answer(1, { stopReason: 'cancelled' }));
});

test('acp carries meta in params._meta, and leaves params that are a list as they are', async () => {
  const meta = { traceparent: '00-1-2-01' };
  const [client, agent] = joined({
    dialect: 'acp',
    intercept: [(request, next) => Object.assign(request.meta, meta) && next()],
  });
  agent.handle('_look', (params, context) => ({ params, meta: context.meta }));
  expect(await client.call('_look', { a: 1 })).toEqual({ params: { a: 1, _meta: meta }, meta });
  expect(await client.call('_look', [1])).toEqual({ params: [1], meta });
});

test('acp sends an empty result as {}', async () => {
  const { send, read } = rawPeer({ dialect: 'acp', ...lines });
  send(call(1, 'echo'));
  expect(await read()).toEqual(answer(1, {}));
});

test('streamjsonrpc sends no batch and no error with id: null, and reads progress as a list', async () => {
  const { peer, send, rest } = rawPeer({ dialect: 'streamjsonrpc' });
  const reported = latch();
  peer.batch([{ method: 'a' }, { method: 'b' }]);
  peer.call('c', { workDoneToken: 5 }, { onProgress: reported.open });
  send('{broken', note('$/progress', [5, 'half']));
  expect(await reported.opened).toBe('half');
  expect((await rest()).map(({ method }) => method)).toEqual(['a', 'b', 'c']);
});

describe('dap', () => {
  const response = (seq, more) => ({ seq: 90 + seq, type: 'response', request_seq: seq, success: true, ...more });

  test('a reverse request is a call, and its response names the command, also in place of a bad result', async () => {
    const { peer, send, read } = rawPeer({ dialect: 'dap' });
    peer.expose({ runInTerminal: ({ pid }) => ({ processId: pid }), odd: () => ({ n: Number.NaN }) });
    send(
      { seq: 7, type: 'request', command: 'runInTerminal', arguments: { pid: 3 } },
      { seq: 8, type: 'request', command: 'odd' },
    );
    expect(await read()).toEqual({ ...response(7, { command: 'runInTerminal', body: { processId: 3 } }), seq: 1 });
    expect(await read()).toMatchObject({ request_seq: 8, command: 'odd', success: false });
  });

  test("an error's data goes in the body of its failure", async () => {
    const [client, adapter] = joined({ dialect: 'dap' });
    adapter.handle('launch', () => {
      throw new RpcError(7, 'No such program.', ['a.py']);
    });
    expect(await failureOf(client.call('launch'))).toMatchObject({ code: 7, data: { data: ['a.py'] } });
  });

  test('a message that cannot be sent leaves no gap in seq', async () => {
    const { peer, send, read } = rawPeer({ dialect: 'dap' });
    peer.handle('odd', () => new Map([[1, 2]]));
    await Promise.all([peer.notify('output', { size: NaN }), peer.call('m', { size: NaN })].map(failureOf));
    send({ seq: 1, type: 'request', command: 'odd' });
    expect(await read()).toMatchObject({ seq: 1, command: 'odd', success: false });
    void peer.notify('output');
    expect(await read()).toMatchObject({ seq: 2 });
  });

  test('a failure is an RpcError with its variables filled in, and anything else is log text', async () => {
    const { peer, send, read, warnings } = rawPeer({ dialect: 'dap', ids: 'uuid' });
    peer.notify('output', { output: 'x' });
    const failure = failureOf(peer.call('launch'));
    expect([await read(), await read()]).toEqual([
      { seq: 1, type: 'event', event: 'output', body: { output: 'x' } },
      { seq: 2, type: 'request', command: 'launch' },
    ]);
    const body = { error: { id: 3000, format: 'No {path} in {where}', variables: { path: 'a.go' } } };
    send({ level: 'info' }, response(2, { success: false, message: 'failed', body }));
    expect(await failure).toMatchObject({ code: 3000, message: 'No a.go in {where}', data: body });
    expect(warnings).toMatchObject([{ kind: 'noise' }]);
  });

  test.each([
    ['cut short', (text: string) => text.slice(0, -3), /not valid JSON/],
    ['too deep', (text: string) => text.replace('"ok"', '[[[[[1]]]]]'), /limits\.depth/],
  ])('a response that is %s rejects its call, and no other', async (_, spoil, cause) => {
    const { peer, send } = rawPeer({ dialect: 'dap', ids: 'uuid', limits: { depth: 4 } });
    const [first, second] = [peer.call('threads'), failureOf(peer.call('variables'))];
    const quoting = { seq: 9, type: 'event', event: 'output', body: { output: '{"request_seq":1,', value: 'ok' } };
    send(spoil(JSON.stringify(quoting)), spoil(JSON.stringify(response(2, { body: { value: 'ok' } }))));
    expect(await second).toMatchObject({ name: 'ProtocolError', message: expect.stringMatching(cause) });
    send(response(1, { body: { threads: [] } }));
    expect(await first).toEqual({ threads: [] });
  });

  test.each([true, false])('cancel is sent only to an adapter that takes it: %s', async (supportsCancelRequest) => {
    const [client, adapter] = joined({ dialect: 'dap' });
    const [seen, warnings] = [[] as string[], [] as unknown[]];
    client.on('warning', (warning) => warnings.push(warning));
    adapter.expose({ initialize: () => ({ supportsCancelRequest }), cancel: () => void seen.push('cancel') });
    adapter.handle('slow', (_, { signal }) =>
      aborted(signal).then(() => Promise.reject(new RpcError(1, seen.push('abort') && ''))),
    );
    await client.call('initialize');
    await failureOf(client.call('slow', {}, { timeout: 1 }));
    await client.call('initialize');
    await client.call('initialize');
    expect(seen.sort()).toEqual(supportsCancelRequest ? ['abort', 'cancel'] : []);
    expect(warnings).toEqual([]);
  });
});

describe.each(['content-length', 'newline', 'json-stream', 'length-prefix'] as const)(
  "a user's envelope under %s",
  (framing) => {
    test('is made for each connection, and translates before anything judges the value', async () => {
      let made = 0;
      const envelope = () =>
        made++ >= 0 && { toWire: (message) => ({ wrapped: message }), fromWire: (value) => value.wrapped };
      const [client, server] = joined({ dialect: { envelope } as any, framing, incrementalAbove: 0 });
      server.handle('echo', (params) => params);
      expect(await client.call('echo', ['x'.repeat(100_000)])).toEqual(['x'.repeat(100_000)]);
      expect(made).toBe(2);
    });
  },
);

test('acp leaves a result of null as it is', async () => {
  const [client, agent] = joined({ dialect: 'acp' });
  agent.handle('_find', () => null);
  expect(await client.call('_find')).toBeNull();
});
