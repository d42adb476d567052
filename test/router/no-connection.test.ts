import { Router, type RouterOptions, RpcError } from 'jsonrpc-duplex';
import { expect, onTestFinished, test, vi } from 'vitest';
import { answer, call, latch, note } from '../support/peers.js';

function echoRouter(options?: RouterOptions) {
  const router = new Router(options);
  router.handle('echo', (params) => params);
  router.handle('crash', () => Promise.reject(new Error('It broke')));
  const process = async (message: unknown) => {
    const text = await router.process(typeof message === 'string' ? message : JSON.stringify(message));
    return text && JSON.parse(text);
  };
  return { router, process };
}

function stderr() {
  const spy = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.flat().join(' ');
}

const refusal = (code: number, id: unknown = null) => ({
  jsonrpc: '2.0',
  id,
  error: { code, message: expect.any(String) },
});

test.each([
  ['a call', call(1, 'echo', [1]), answer(1, [1])],
  ['a call with no result', call(0, 'echo'), answer(0, null)],
  ['a call with the id null', call(null, 'echo', {}), answer(null, {})],
  ['a notification', note('echo'), undefined],
  ['an unknown notification', note('missing'), undefined],
  ['an unknown method', call('a', 'missing'), refusal(-32601, 'a')],
  ['a throw', call(1, 'crash'), refusal(-32603, 1)],
  ['an invalid request', { jsonrpc: '2.0', method: 1, params: 'bar' }, refusal(-32600)],
  ['an invalid request with an id', call(1, 'echo', 5), refusal(-32600, 1)],
  ['a bare id', { jsonrpc: '2.0', id: 1 }, refusal(-32600, 1)],
  ['null', null, refusal(-32600)],
  ['an answer', answer(1, 'stray'), undefined],
  ['an empty batch', [], refusal(-32600)],
  ['a batch of notifications', [note('echo'), note('echo')], undefined],
  ['a mixed batch', [call(1, 'echo', [1]), note('echo'), 7], [answer(1, [1]), refusal(-32600)]],
])('dispatch and process agree on %s', async (_, message, expected) => {
  const { router, process } = echoRouter();
  expect(await router.dispatch(message)).toEqual(expected);
  expect(await process(message)).toEqual(expected);
});

test.each(['', '{"jsonrpc": "2.0", "method"', '[1,'])('process answers %j with -32700', async (text) => {
  expect(await echoRouter().process(text)).toEqual(refusal(-32700));
});

test('process takes bytes, echoes a large id exactly, and points parsed input to dispatch', async () => {
  const { router } = echoRouter();
  const bytes = Buffer.from('{"jsonrpc":"2.0","id":9007199254740993,"method":"echo","params":["é"]}');
  expect(await router.process(bytes)).toBe('{"jsonrpc":"2.0","id":9007199254740993,"result":["é"]}');
  await expect(router.process(call(1, 'echo') as any)).rejects.toThrow('use dispatch');
});

test.each([
  ['messageBytes', call(1, 'echo', ['x'.repeat(600)])],
  ['depth', call(1, 'echo', [[[[]]]])],
  ['batchSize', [note('echo'), note('echo'), note('echo')]],
])('process refuses input past limits.%s', async (name, message) => {
  const { process } = echoRouter({ limits: { messageBytes: 500, depth: 3, batchSize: 2 } });
  expect(await process(message)).toMatchObject({
    error: { code: -32600, message: expect.stringContaining(`limits.${name}`) },
  });
});

test('a result that cannot be sent fails its own call alone', async () => {
  const { router, process } = echoRouter({ limits: { messageBytes: 1000 } });
  const circular: any = {};
  circular.self = circular;
  router.expose({ circular: () => circular, large: () => 'x'.repeat(1000), function: () => () => {} });
  expect(await process([call(1, 'circular'), call(2, 'large'), call(3, 'function'), call(4, 'echo', [])])).toEqual([
    ...[1, 2, 3].map((id) => refusal(-32603, id)),
    answer(4, []),
  ]);
  expect(await process(call(1, 'large'))).toEqual(refusal(-32603, 1));
});

test('the entries of a batch run together, and are answered in their order', async () => {
  const router = new Router();
  const gate = latch<string>();
  router.expose({ wait: () => gate.opened, open: () => gate.open('opened') });
  expect(await router.dispatch([call(1, 'wait'), call(2, 'open')])).toEqual([answer(1, 'opened'), answer(2, null)]);
});

test('the context has the session, and a peer whose calls reject', async () => {
  const router = new Router();
  router.handle('look', async (_, { id, method, session, signal, peer, progress, partialResult }) => {
    progress(1);
    partialResult(1);
    peer.notify('ignored');
    const sent = [peer.call('a'), peer.remote.a(), peer.batch([]), peer.with({}).notifier.a()];
    const reasons = await Promise.all(sent.map((promise) => promise.catch(({ message }: Error) => message)));
    return { id, method, session, aborted: signal.aborted, reasons };
  });
  const reasons = Array(4).fill(expect.stringContaining('no connection'));
  const expected = answer(7, { id: 7, method: 'look', session: 'Yoko', aborted: false, reasons });
  const message = call(7, 'look', { workDoneToken: 1 });
  expect(await router.dispatch(message, 'Yoko')).toEqual(expected);
  expect(JSON.parse((await router.process(JSON.stringify(message), 'Yoko')) ?? '')).toEqual(expected);
});

test('a streaming method answers -32603, and its iterator is released', async () => {
  const router = new Router({ maskErrors: true });
  const released = vi.fn();
  router.handle('rows', () => new ReadableStream({ cancel: released }));
  expect(await router.dispatch(call(1, 'rows'))).toMatchObject({
    error: { code: -32603, message: expect.stringContaining('needs a connection') },
  });
  expect(released).toHaveBeenCalledOnce();
});

test('what the caller is not told is printed', async () => {
  const printed = stderr();
  const { router } = echoRouter({ maskErrors: true });
  router.handle('refuse', () => Promise.reject(new RpcError(1, 'No', { why: 1 })));
  expect((await router.dispatch(call(1, 'refuse')))?.error).toEqual({ code: 1, message: 'No', data: { why: 1 } });
  expect(printed()).toBe('');
  expect((await router.dispatch(call(1, 'crash')))?.error).toEqual({ code: -32603, message: 'Internal error' });
  expect(printed()).toContain('It broke');
  expect(await router.dispatch(note('crash'))).toBeUndefined();
  expect(printed()).toContain('the notification "crash" threw');
});

test('the entries of a batch may share an id, and each result goes as it was returned', async () => {
  const router = new Router();
  const counter = { count: 0 };
  router.handle('count', () => Object.assign(counter, { count: counter.count + 1 }));
  const answers = await router.process(JSON.stringify([call(1, 'count'), call(1, 'count')]));
  expect(JSON.parse(answers ?? '')).toMatchObject([{ result: { count: 1 } }, { result: { count: 2 } }]);
});
