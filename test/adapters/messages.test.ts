import * as acp from '@agentclientprotocol/sdk';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { Server as Server1 } from '@modelcontextprotocol/sdk/server/index.js';
import { ResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { Server as Server2 } from '@modelcontextprotocol/server';
import type { Peer, PeerOptions } from 'jsonrpc-duplex';
import { acpStream, lspTransports, mcpTransport } from 'jsonrpc-duplex/adapters';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { describe, expect, test } from 'vitest';
import { createMessageConnection } from 'vscode-jsonrpc/node';
import { aborted, answer, call, failureOf, latch, note, rawPeer } from '../support/peers.js';

// Here the test is the other side of each real SDK, and writes its messages by hand.

type Handler = (params: any, signal: AbortSignal) => any;
const info = { name: 'test', version: '1' };

/** Each puts its SDK on a peer, with one handler for the method `_tool`. */
const sdks: Record<string, (peer: Peer, handler: Handler) => Promise<unknown>> = {
  async mcp1(peer, handler) {
    const server = new Server1(info);
    server.fallbackRequestHandler = async ({ params }, { signal }) => handler(params, signal);
    await server.connect(mcpTransport(() => peer));
  },
  async mcp2(peer, handler) {
    const server = new Server2(info);
    server.fallbackRequestHandler = async ({ params }, { mcpReq }) => handler(params, mcpReq.signal);
    await server.connect(mcpTransport(() => peer));
  },
  async acp(peer, handler) {
    const asItIs = (params: unknown) => params;
    acp
      .client(info)
      .onRequest('_tool', asItIs, ({ params, signal }) => handler(params, signal))
      .connect(acpStream(peer));
  },
  async lsp(peer, handler) {
    const { reader, writer } = lspTransports(peer);
    const connection = createMessageConnection(reader, writer);
    connection.onRequest((_, params, token) => {
      const controller = new AbortController();
      token.onCancellationRequested(() => controller.abort());
      return handler(params, controller.signal);
    });
    connection.listen();
  },
};

async function serving(sdk: string, handler: Handler, options?: PeerOptions) {
  const other = rawPeer({ dialect: sdk.replace(/\d/, '') as 'mcp', framing: 'newline', grace: 0, ...options });
  await sdks[sdk](other.peer, handler);
  return other;
}

/** A message's text, with these digits for each "N" in it. */
const withDigits = (message: object, digits: string) => JSON.stringify(message).replaceAll('"N"', digits);
const BIG = '9007199254740993';

describe.each([
  ['mcp1', note('notifications/cancelled', { requestId: 'N' })],
  ['mcp2', note('notifications/cancelled', { requestId: 'N' })],
  ['acp', note('$/cancel_request', { requestId: 'N' })],
  ['lsp', note('$/cancelRequest', { id: 'N' })],
])('%s', (sdk, cancellation) => {
  test.each([BIG, '1800000000000000000', '1.5'])(
    'answers under the id %s, and keeps its digits in params',
    async (id) => {
      const { send, readText } = await serving(sdk, ({ value }) => ({ value }));
      send(withDigits(call('N', '_tool', { value: 'N' }), id));
      const text = await readText();
      expect(text).toMatch(new RegExp(`"id":${id}[,}]`));
      expect(text).toMatch(new RegExp(`"value":${id}[,}]`));
    },
  );

  test.each([
    ['no version', { id: 1, method: '_tool', params: {} }],
    ['null for params', call(1, '_tool', null)],
    ['a member of its own', { ...call(1, '_tool', {}), traceparent: '00-1' }],
    ['an empty result', { ...call(1, '_tool', {}), result: null }],
    ['the id null', call(null, '_tool', {})],
    ['a batch around it', [call(1, '_tool', {})]],
  ])('answers a request with %s', async (_, request) => {
    const { send, read } = await serving(sdk, () => ({ isDone: true }));
    send(request);
    expect(await read()).toEqual(answer([request].flat()[0].id, { isDone: true }));
  });

  test('refuses an invalid request, and under strict a quirk', async () => {
    const { send, read } = await serving(sdk, () => ({}), { strict: true });
    send(call(1, '_tool', 'scalar'), call(2, '_tool', null));
    for (const id of [1, 2]) expect(await read()).toMatchObject({ id, error: { code: -32600 } });
  });

  test('cancels the call with a big id, and not its neighbour', async () => {
    const [started, cancelled] = [latch(), latch<string>()];
    const { send } = await serving(sdk, ({ name }, signal) => {
      if (name === 'wanted') started.open();
      return aborted(signal).then(() => cancelled.open(name));
    });
    send(withDigits(call('N', '_tool', { name: 'neighbour' }), '9007199254740992'));
    send(withDigits(call('N', '_tool', { name: 'wanted' }), BIG));
    await started.opened;
    send(withDigits(cancellation, BIG));
    expect(await cancelled.opened).toBe('wanted');
  });

  test('a result that JSON would empty fails its call, with the path', async () => {
    const { send, read } = await serving(sdk, () => ({ seen: new Set([1]) }));
    send(call(1, '_tool', {}));
    expect(await read()).toMatchObject({ id: 1, error: { code: -32603, message: expect.stringContaining('seen') } });
  });

  test('the params of running calls count toward bufferedBytes', async () => {
    const finish = latch<object>();
    const { send, read } = await serving(sdk, () => finish.opened, { limits: { bufferedBytes: 50_000 } });
    send(call(1, '_tool', { text: 'x'.repeat(60_000) }), call(2, '_tool', {}));
    expect(await read()).toMatchObject({ id: 2, error: { message: expect.stringContaining('bufferedBytes') } });
    finish.open({});
    await read();
    send(call(3, '_tool', {}));
    expect(await read()).toEqual(answer(3, {}));
  });

  test('maskErrors hides a throw, and reports it', async () => {
    const { send, read, warnings } = await serving(sdk, () => Promise.reject(new Error('secret')), {
      maskErrors: true,
    });
    send(call(1, '_tool', {}));
    expect((await read()).error).toEqual({ code: -32603, message: 'Internal error' });
    expect(JSON.stringify(warnings)).toContain('secret');
  });
});

test('MCP: maskErrors hides the stderr of a crashed server that a handler was calling', async () => {
  const crash = "console.error('secret'); process.stdin.once('data', () => process.exit(1))";
  const child = mcpTransport(() => spawnPeer(process.execPath, ['-e', crash], { dialect: 'mcp' }));
  const { send, read, warnings } = await serving('mcp1', () => new Client(info).connect(child), { maskErrors: true });
  send(call(1, '_tool', {}));
  expect((await read()).error).toEqual({ code: -32603, message: 'Internal error' });
  expect(JSON.stringify(warnings)).toContain('secret');
});

test('MCP: progress goes under a big token', async () => {
  const { peer, send, readText } = rawPeer({ dialect: 'mcp' });
  const server = new Server1(info);
  server.fallbackRequestHandler = async (_, { _meta, sendNotification }) => {
    const params = { progressToken: _meta?.progressToken as string, progress: 1 };
    await sendNotification({ method: 'notifications/progress', params });
    return {};
  };
  await server.connect(mcpTransport(() => peer));
  send(withDigits(call(1, '_tool', { _meta: { progressToken: 'N' } }), BIG));
  expect(await readText()).toContain(`"progressToken":${BIG},`);
});

test("MCP: a tool's schema may give the range of a 64-bit integer", async () => {
  const { peer, send, read } = rawPeer({ dialect: 'mcp' });
  const client = new Client(info);
  const connected = client.connect(mcpTransport(() => peer));
  const { id, params } = await read();
  send(answer(id, { protocolVersion: params.protocolVersion, capabilities: { tools: {} }, serverInfo: info }));
  await Promise.all([connected, read()]);
  const listed = client.listTools();
  const schema = { type: 'object', properties: { size: { type: 'integer', maximum: 'N' } } };
  const tools = [{ name: 'size', inputSchema: schema, outputSchema: schema }];
  send(withDigits(answer((await read()).id, { tools }), '9223372036854775807'));
  expect(JSON.stringify(await listed)).toContain('"maximum":9223372036854776000');
});

/** Each puts its SDK on a peer, and resolves with a function that makes a call. */
const callers: Record<string, (peer: Peer) => Promise<() => Promise<unknown>>> = {
  async mcp(peer) {
    const server = new Server1(info);
    await server.connect(mcpTransport(() => peer));
    return () => server.request({ method: '_ask' }, ResultSchema);
  },
  async acp(peer) {
    const { agent } = acp.client(info).connect(acpStream(peer));
    return () => agent.request('_ask');
  },
  async lsp(peer) {
    const { reader, writer } = lspTransports(peer);
    const connection = createMessageConnection(reader, writer);
    connection.listen();
    return () => connection.sendRequest('_ask');
  },
};

/** The outcome of an SDK's call that gets these members as its response. */
async function outcomeOf(dialect: string, members: (id: number) => object, strict = false) {
  const { peer, send, read } = rawPeer({ dialect: dialect as 'mcp', framing: 'newline', strict });
  const outcome = (await callers[dialect](peer))();
  send(members((await read()).id));
  return outcome;
}

describe.each(Object.keys(callers))('a call of the %s SDK', (dialect) => {
  const result = { isDone: true };

  test.each([
    ['no version', (id: number) => ({ id, result })],
    ['its id as text', (id: number) => answer(String(id), result)],
    ['an empty error', (id: number) => ({ ...answer(id, result), error: null })],
    ['its method', (id: number) => ({ ...answer(id, result), method: '_ask' })],
  ])('takes a response with %s', async (_, response) => {
    expect(await outcomeOf(dialect, response)).toEqual(result);
  });

  test('takes a response with no result', async () => {
    expect(await outcomeOf(dialect, (id) => answer(id, undefined))).toEqual(dialect === 'mcp' ? {} : null);
  });

  test.each([
    ['Out of cheese', -32603],
    [[7, 'Out of cheese'], 7],
    [{ code: '7', msg: 'Out of cheese' }, 7],
  ])('rejects for the error %j', async (error, code) => {
    const failure = await failureOf(outcomeOf(dialect, (id) => ({ id, error, result: null })));
    expect(failure).toMatchObject({ code, message: expect.stringContaining('Out of cheese') });
  });

  test('rejects for a quirk under strict', async () => {
    expect((await failureOf(outcomeOf(dialect, (id) => ({ id, result }), true))).message).toContain('strict');
  });
});

test('MCP: a result that is no object rejects its call', async () => {
  expect((await failureOf(outcomeOf('mcp', (id) => answer(id, [1])))).message).toContain('no object');
});

test.each(['mcp1', 'mcp2'])('%s refuses the params for which the SDK would drop a request', async (sdk) => {
  const { send, read } = await serving(sdk, () => ({}));
  for (const params of [[1], { _meta: 1 }, { _meta: { progressToken: null } }]) {
    send(call(1, '_tool', params));
    expect(await read()).toMatchObject({ id: 1, error: { code: -32600 } });
  }
  send(call(2, '_tool', []));
  expect(await read()).toEqual(answer(2, {}));
});

test('ACP: broken JSON gets -32700', async () => {
  const { send, read } = await serving('acp', () => ({}));
  send('{"jsonrpc":"2.0",');
  expect(await read()).toMatchObject({ id: null, error: { code: -32700 } });
});
