import { Readable } from 'node:stream';
import { deflateSync, gzipSync } from 'node:zlib';
import { logTrace, Router } from 'jsonrpc-duplex';
import { type HttpHandlerOptions, httpHandler } from 'jsonrpc-duplex/http';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { expect, onTestFinished, test, vi } from 'vitest';
import { aborted, answer, call, latch, note } from '../support/peers.js';

const ECHO = JSON.stringify(call(1, 'echo', ['Zoë']));

function setUp(options?: HttpHandlerOptions, router = new Router()) {
  const echo = vi.fn((params) => params);
  router.handle('echo', echo);
  const handler = httpHandler(router, options);
  const post = (body: any, headers: Record<string, string> = {}, more = {}) => {
    const init = { method: 'POST', body, duplex: 'half', headers: { 'content-type': 'application/json', ...headers } };
    return handler(new Request('http://127.0.0.1/', { ...init, ...more }));
  };
  const ask = async (message: unknown) => (await post(JSON.stringify(message))).json();
  return { router, echo, post, ask };
}

function silenceStderr() {
  const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  return printed;
}

test.each(['application/json', 'Application/JSON; charset=utf-8', 'application/json-rpc', 'application/vnd.x+json'])(
  'a call in %s is answered',
  async (type) => {
    const response = await setUp().post(ECHO, { 'content-type': type });
    const text = await response.text();
    expect([response.status, JSON.parse(text)]).toEqual([200, answer(1, ['Zoë'])]);
    expect(response.headers.get('content-type')).toBe('application/json');
    expect(response.headers.get('content-length')).toBe(`${Buffer.byteLength(text)}`);
  },
);

test('a call in the charset that it names is read', async () => {
  const response = await setUp().post(Buffer.from(ECHO, 'latin1'), {
    'content-type': 'application/json;charset=latin1',
  });
  expect(await response.json()).toEqual(answer(1, ['Zoë']));
});

test.each([[note('echo')], [[note('echo'), note('unknown')]]])('%j runs, and gets 204', async (message) => {
  const { post, echo } = setUp();
  const response = await post(JSON.stringify(message));
  expect([response.status, response.body, echo.mock.calls.length]).toEqual([204, null, 1]);
});

test.each([
  ['{"jsonrpc":', -32700],
  [null, -32700],
  ['[]', -32600],
  ['{"jsonrpc":"2.0","id":1,"method":"unknown"}', -32601],
])('%s gets 200 with error %i', async (body, code) => {
  const response = await setUp().post(body);
  expect([response.status, (await response.json()).error.code]).toEqual([200, code]);
});

test.each(['GET', 'PUT', 'OPTIONS'])('%s gets 405', async (method) => {
  const response = await setUp().post(null, {}, { method });
  expect([response.status, response.headers.get('allow')]).toEqual([405, 'POST']);
});

test.each([
  'text/plain',
  'application/x-www-form-urlencoded',
  'text/plain; application/json',
  'application/msgpack',
  '',
])('the content type %j gets 415, and nothing runs', async (type) => {
  const { post, echo } = setUp();
  const response = await post(ECHO, { 'content-type': type });
  expect([response.status, await response.text()]).toEqual([415, expect.stringContaining('Use application/json.')]);
  expect(echo).not.toHaveBeenCalled();
});

test.each([{ codec: msgpack() }, { accept: [msgpack()] }])(
  'each request is answered in its own codec',
  async (options) => {
    const { post, ask } = setUp(options);
    const codec = msgpack();
    const response = await post(codec.encode(call(1, 'echo', [1])), { 'content-type': codec.contentType });
    expect(response.headers.get('content-type')).toBe(codec.contentType);
    expect([...new Uint8Array(await response.arrayBuffer())]).toEqual([...codec.encode(answer(1, [1]))]);
    expect(await ask(call(1, 'echo', [1]))).toEqual(answer(1, [1]));
  },
);

test.each(['application/vnd.msgpack', 'application/x-msgpack'])('%s is MessagePack too', async (type) => {
  const { post } = setUp({ accept: [msgpack()] });
  expect((await post(msgpack().encode(call(1, 'echo', [1])), { 'content-type': type })).status).toBe(200);
});

test('a compressed request is read, and a broken or unknown compression is refused', async () => {
  const { post } = setUp();
  expect(await (await post(gzipSync(ECHO), { 'content-encoding': 'gzip' })).json()).toEqual(answer(1, ['Zoë']));
  expect(await (await post(deflateSync(ECHO), { 'content-encoding': 'Deflate' })).json()).toEqual(answer(1, ['Zoë']));
  expect((await post(ECHO, { 'content-encoding': 'gzip' })).status).toBe(400);
  expect((await post(ECHO, { 'content-encoding': 'compress' })).status).toBe(415);
});

test('a request past messageBytes gets 413: announced, endless or compressed', async () => {
  const { post } = setUp({ limits: { depth: 5 } }, new Router({ limits: { messageBytes: 2000 } }));
  const cancel = vi.fn();
  const endless = new ReadableStream({ pull: (body) => body.enqueue(new Uint8Array(100)), cancel });
  for (const response of [
    await post(new ReadableStream(), { 'content-length': '2001' }),
    await post(endless),
    await post(gzipSync(' '.repeat(2 ** 20)), { 'content-encoding': 'gzip' }),
  ]) {
    expect([response.status, await response.text()]).toEqual([413, expect.stringContaining('messageBytes is 2000')]);
  }
  expect(cancel).toHaveBeenCalled();
  expect((await post(ECHO.padEnd(1999))).status).toBe(200);
});

test('the handler sees the request, and its signal fires when the client goes', async () => {
  const { router, post } = setUp();
  const started = latch<any>();
  router.handle('wait', (_params, context) => {
    started.open(context);
    return aborted(context.signal);
  });
  const client = new AbortController();
  const response = post(JSON.stringify(call(1, 'wait')), { 'x-user': 'yoko' }, { signal: client.signal });
  expect((await started.opened).request.headers.get('x-user')).toBe('yoko');
  client.abort('gone');
  expect(await (await response).json()).toEqual(answer(1, 'gone'));
});

test('a client that goes in the middle of its body ends the wait', async () => {
  const client = new AbortController();
  const response = setUp().post(new ReadableStream(), {}, { signal: client.signal });
  client.abort();
  expect((await response).status).toBe(400);
});

test('strict, maskErrors and limits apply', async () => {
  silenceStderr();
  const { router, ask } = setUp({ strict: true, maskErrors: true, limits: { batchSize: 1 } });
  router.handle('leak', () => Promise.reject(new Error('the database password')));
  expect((await ask({ id: 1, method: 'echo' })).error.code).toBe(-32600);
  expect((await ask(call(1, 'leak'))).error).toEqual({ code: -32603, message: 'Internal error' });
  expect((await ask([note('echo'), note('echo')])).error.message).toContain('limits.batchSize is 1');
});

test('messages are traced, and a trace that throws harms no call', async () => {
  const lines: string[] = [];
  await setUp({ trace: logTrace({ write: (line) => lines.push(line) }) }).post(ECHO);
  expect(lines).toEqual([`<-- ${ECHO}`, `--> ${JSON.stringify(answer(1, ['Zoë']))} (200 OK)`]);
  const printed = silenceStderr();
  const trace = () => Promise.reject(new Error('disk full'));
  expect(await setUp({ trace }).ask(call(1, 'echo', []))).toEqual(answer(1, []));
  expect(printed.mock.calls.join()).toContain('disk full');
});

test('authorize is asked before the body is read, and its result is the session', async () => {
  const printed = silenceStderr();
  const { router, post, echo } = setUp({
    authorize: async ({ headers }) => JSON.parse(headers.get('x-user') as string),
  });
  router.handle('session', (_, { session }) => session);
  expect(await (await post(JSON.stringify(call(1, 'session')), { 'x-user': '"yoko"' })).json()).toEqual(
    answer(1, 'yoko'),
  );
  for (const response of [await post(new ReadableStream(), { 'x-user': '0' }), await post(ECHO, { 'x-user': '{' })]) {
    expect([response.status, await response.text()]).toEqual([401, 'The client is not authorized.']);
  }
  expect([echo.mock.calls.length, printed.mock.calls.length]).toEqual([0, 1]);
});

test('a body that comes a byte at a time is read whole', async () => {
  const params = [Array.from({ length: 2000 }, (_, index) => `é${index}`).join()];
  const bytes = [...Buffer.from(JSON.stringify(call(1, 'echo', params)))].map((byte) => Uint8Array.of(byte));
  expect(await (await setUp().post(Readable.toWeb(Readable.from(bytes)))).json()).toEqual(answer(1, params));
});

test('bad options throw when the handler is made', () => {
  expect(() => httpHandler(new Router(), { authorize: true as any })).toThrow(/must be a function/);
  expect(() => httpHandler({} as any)).toThrow(/needs a Router/);
  expect(() => httpHandler(new Router(), { codec: 'json' as any })).toThrow(/A codec needs/);
  expect(() => httpHandler(new Router(), { limits: { depth: -1 } })).toThrow(/limits.depth/);
});
