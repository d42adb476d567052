import { ConnectionClosedError, ErrorCode, ProtocolError, Router, RpcError, TimeoutError } from 'jsonrpc-duplex';
import { expect, onTestFinished, test, vi } from 'vitest';
import { answer, call, failureOf, joined, never, rawPeer, warningsOf } from '../support/peers.js';
import { overEachLink, throwing } from './links.js';

test('ErrorCode names the standard codes and RequestCancelled', () => {
  expect(ErrorCode).toEqual({
    ParseError: -32700,
    InvalidRequest: -32600,
    MethodNotFound: -32601,
    InvalidParams: -32602,
    InternalError: -32603,
    RequestCancelled: -32800,
    Closing: -32010,
  });
});

test('instanceof holds across copies of the library, and tells classes and subclasses apart', async () => {
  vi.resetModules();
  const copy = await import('jsonrpc-duplex');
  class Mine extends RpcError {}
  const classes = [RpcError, TimeoutError, ProtocolError, ConnectionClosedError, Mine];
  const classesOf = (value: unknown) => classes.filter((each) => value instanceof each);
  expect(copy.RpcError).not.toBe(RpcError);
  expect(classesOf(new copy.RpcError(1, ''))).toEqual([RpcError]);
  expect(classesOf(new copy.TimeoutError('a', 1))).toEqual([TimeoutError]);
  expect(classesOf(new copy.ProtocolError(''))).toEqual([ProtocolError]);
  expect(classesOf(new copy.ConnectionClosedError('io', ''))).toEqual([ConnectionClosedError]);
  expect([new Mine(1, ''), null, new Error('')].map(classesOf)).toEqual([[RpcError, Mine], [], []]);
});

overEachLink('an error has the stack of the functions that await its call', async (client, server) => {
  server.handle('wait', never);
  const ways = [
    () => client.call('missing'),
    () => client.remote.missing(),
    () => client.with({ timeout: 60_000 }).call('missing'),
    () => client.call('wait', [], { timeout: 0 }),
  ];
  for (const way of ways) {
    const loadUser = async () => void (await way());
    const showProfile = async () => void (await loadUser());
    expect((await failureOf(showProfile())).stack).toMatch(/async loadUser .*\n.*async showProfile /);
  }
});

test('any other throw answers -32603 with its message and no stack, and is a warning', async () => {
  const { peer, send, read, warnings } = rawPeer();
  const thrown = [new Error('a bug'), 'text', undefined, Object.create(null), new RpcError('x' as any, 'bad code')];
  const messages = ['a bug', 'text', 'undefined', 'A value that has no text was thrown.', 'bad code'];
  peer.handle('bug', ([index]) => Promise.reject(thrown[index]));
  for (const [id, message] of messages.entries()) {
    send(call(id, 'bug', [id]));
    expect(await read()).toEqual({ jsonrpc: '2.0', id, error: { code: -32603, message } });
  }
  expect(warnings.map(({ kind, cause }) => [kind, cause])).toEqual(thrown.map((cause) => ['handler', cause]));
});

test.each([
  ['peer', () => ({ maskErrors: true })],
  ['router', () => ({ router: new Router({ maskErrors: true }) })],
])("a %s's maskErrors hides a throw, but not an RpcError", async (_, options) => {
  const [client, server] = joined(options());
  const warnings = warningsOf(server);
  server.handle('bug', throwing('a secret'));
  server.handle('refuse', () => Promise.reject(new RpcError(1, 'meant')));
  expect(await failureOf(client.call('bug'))).toMatchObject({ code: -32603, message: 'Internal error' });
  expect(await failureOf(client.call('refuse'))).toMatchObject({ code: 1, message: 'meant' });
  expect(warnings).toMatchObject([{ cause: { message: 'a secret' } }]);
});

overEachLink("another call's error is passed on, unless it would blame the wrong request", async (client, server) => {
  client.handle('inner', ([code]) => Promise.reject(new RpcError(code, 'inner')));
  server.handle('outer', (params) => server.call('inner', params));
  const codeFor = async (code: number) => (await failureOf(client.call('outer', [code]))).code;
  const codes = await Promise.all([-32700, -32600, -32601, -32602, -32000, 5].map(codeFor));
  expect(codes).toEqual([-32603, -32603, -32603, -32603, -32000, 5]);
});

overEachLink('undefined becomes null, and other falsy results stay', async (client, server) => {
  const results = [undefined, null, 0, '', false];
  server.handle('get', ([index]) => results[index]);
  expect(await Promise.all(results.map((_, index) => client.call('get', [index])))).toEqual([null, null, 0, '', false]);
});

overEachLink(
  'what cannot be encoded, or is too big, fails its own call alone',
  async (client, server) => {
    const unsendable = { toJSON: throwing('no way') };
    server.handle('big', () => 'x'.repeat(2000));
    server.handle('result', () => unsendable);
    server.handle('function', () => () => {});
    server.handle('data', () => Promise.reject(new RpcError(1, 'no', unsendable)));
    const methods = ['big', 'result', 'function', 'data', 'echo'];
    const outcomes = [...Array(4).fill({ reason: { code: -32603 } }), { value: null }];
    expect(await Promise.allSettled(methods.map((method) => client.call(method)))).toMatchObject(outcomes);
    expect(await client.batch(methods.map((method) => ({ method })))).toMatchObject(outcomes);

    const tooBig = await failureOf(client.call('echo', ['x'.repeat(2000)], { id: 'x' }));
    expect(tooBig).toMatchObject({ name: 'ProtocolError', message: expect.stringContaining('limits.messageBytes') });
    expect(await client.call('echo', [1], { id: 'x' })).toEqual([1]);
  },
  { limits: { messageBytes: 1500 } },
);

test('params that are neither array nor object, or a name that is no string, reject with a TypeError', async () => {
  const { peer, rest } = rawPeer();
  for (const params of [1, 'a', true, null, new Date()])
    await expect(peer.call('a', params)).rejects.toThrow(TypeError);
  await expect(peer.call(undefined as any)).rejects.toThrow(TypeError);
  expect(await rest()).toEqual([]);
});

test('an unreadable answer rejects its call with a ProtocolError, and the next one resolves', async () => {
  const { peer, send, rest } = rawPeer();
  const results = [failureOf(peer.call('a')), peer.call('b')];
  await rest();
  send('{"jsonrpc":"2.0","id":1,"result":[1,,]}', answer(2, 'b'));
  expect(await Promise.all(results)).toEqual([expect.any(ProtocolError), 'b']);
  expect(await rest()).toEqual([]);
});

test('a refusal keeps its code, however low messageBytes is', async () => {
  const { send, read } = rawPeer({ limits: { messageBytes: 20 } });
  send('{"method":}', '{"id":1,"method":1}');
  expect([await read(), await read()].map(({ error }) => error.code)).toEqual([-32700, -32600]);
});

test('a codec that can send no answer at all ends the connection', async () => {
  const decode = (body: Uint8Array) => JSON.parse(Buffer.from(body).toString());
  const codec = { name: 'mute', contentType: 'application/json', binary: false, encode: throwing('mute'), decode };
  const { peer, send } = rawPeer({ codec });
  send(call(1, 'echo'));
  expect(await peer.closed).toMatchObject({ reason: 'protocol', message: 'No answer can be sent: mute' });
});

test('where the dialect sends no error with id null, only refusals that have an id are sent', async () => {
  const { send, rest } = rawPeer({ dialect: 'glib' });
  send('{"method":}', '{"id":1,"method":1}');
  expect(await rest()).toMatchObject([{ id: 1, error: { code: -32600 } }]);
});

test("maskErrors hides another call's -32603, and prints it unless a listener takes it", async () => {
  const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  const [client, server] = joined({ maskErrors: true });
  const [backend, database] = joined();
  database.handle('query', throwing('a secret'));
  server.handle('search', () => backend.call('query'));
  expect(await failureOf(client.call('search'))).toMatchObject({ code: -32603, message: 'Internal error' });
  expect(printed.mock.calls.join()).toContain('a secret');

  const warnings = warningsOf(server);
  await failureOf(client.call('search'));
  expect([warnings.length, printed.mock.calls.length]).toEqual([1, 1]);
});
