import { RpcError } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { failureOf } from '../support/peers.js';
import { answeredWith, array, methodCall, response, struct, xmlrpcPair } from '../support/xmlrpc.js';

const fault = (value: string) => `<methodResponse><fault><value>${value}</value></fault></methodResponse>`;
const resultOf = (body: string) => answeredWith(body).call('m');

test.each([[{ a: 1 }], [[{ a: 1 }]], [[]], [[[]]], [[1, 'two']]])('a handler gets the params %j', async (params) => {
  const { client } = xmlrpcPair({ limits: { batchSize: Infinity } });
  expect(await client.call('params', params)).toEqual(params);
  const batch = await client.batch([{ method: 'params' }, { method: 'params', params }]);
  expect(batch[1]).toEqual({ status: 'fulfilled', value: params });
});

test('absent params stay absent', async () => {
  expect(await xmlrpcPair().client.call('params')).toBe(null);
});

test("another client's lone struct is positional, unless namedParams is set", async () => {
  const body = methodCall('params', struct({ a: 'b' }));
  expect(await resultOf(await xmlrpcPair().post(body, 'application/xml'))).toEqual([{ a: 'b' }]);
  expect(await resultOf(await xmlrpcPair({ namedParams: true }).post(body))).toEqual({ a: 'b' });
});

test("a method's name stays text", async () => {
  const { client, router } = xmlrpcPair();
  router.handle('a</methodName>&', () => 'found');
  expect(await client.call('a</methodName>&')).toBe('found');
});

test('an RpcError goes as a fault, with its data, whatever its message holds', async () => {
  const { client, router } = xmlrpcPair();
  router.handle('fail', () => Promise.reject(new RpcError(42, '<no>\x1b', { why: [1] })));
  const error = await failureOf(client.call('fail'));
  expect(error).toBeInstanceOf(RpcError);
  expect(error).toMatchObject({ code: 42, message: '<no>U+001B', data: { why: [1] }, method: 'fail' });
});

test.each([
  [struct({ faultCode: '4', faultString: 'Too many' }), { code: 4, message: 'Too many', data: undefined }],
  [struct({ faultCode: 'Client', faultString: 'No' }), { code: -32603, message: 'No', data: { faultCode: 'Client' } }],
  [struct({ faultCode: '<int>4</int>' }), { code: 4, data: { faultCode: 4 } }],
  ['Just text', { code: -32603, message: 'Just text' }],
])('an unusual fault loses nothing (%#)', async (value, expected) => {
  expect(await failureOf(resultOf(fault(value)))).toMatchObject(expected);
});

test('a notification runs its method and drops the result, but not a fault', async () => {
  const { client, router } = xmlrpcPair();
  const seen: unknown[] = [];
  router.handle('log', (params) => seen.push(params));
  expect(await client.notify('log', ['a'])).toBeUndefined();
  const batch = await client.batch([{ method: 'log', params: ['b'], notification: true }]);
  expect(batch).toEqual([{ status: 'fulfilled', value: undefined }]);
  expect(seen).toEqual([['a'], ['b']]);
  expect(await failureOf(client.notify('missing'))).toMatchObject({ code: -32601 });
});

test('a batch is one system.multicall, whose entries succeed and fail alone', async () => {
  const { client, router, sent } = xmlrpcPair();
  router.handle('unwritable', () => '\0');
  const outcomes = await client.batch([
    { method: 'echo', params: [{ faultCode: 1, faultString: 'only a result' }] },
    { method: 'echo', params: [1], notification: true },
    { method: 'missing' },
    { method: 'unwritable' },
    { method: 'echo', params: [[]] },
  ]);
  expect(outcomes).toMatchObject([
    { value: { faultCode: 1 } },
    { status: 'fulfilled', value: undefined },
    { reason: { code: -32601, method: 'missing' } },
    { reason: { code: -32603, message: expect.stringContaining('U+0000') } },
    { value: [] },
  ]);
  expect(sent).toEqual([expect.stringContaining('<methodName>system.multicall</methodName>')]);
});

test('system.multicall can be called by name, also with no entries or with malformed ones', async () => {
  const { client } = xmlrpcPair();
  expect(await client.call('system.multicall', [[]])).toEqual([]);
  const entries = [7, { params: [] }, { methodName: 'echo', params: 7 }, { methodName: 'echo', params: [7] }];
  const invalid = { faultCode: -32600 };
  expect(await client.call('system.multicall', [entries])).toMatchObject([invalid, invalid, invalid, [7]]);
  expect((await failureOf(client.call('system.multicall', [1]))).message).toContain('takes one array');
});

/** The errors of a batch of two, whether it rejects as a whole or entry by entry. */
const errorsOf = (client: ReturnType<typeof answeredWith>) =>
  client.batch([{ method: 'a' }, { method: 'b' }]).then(
    (outcomes) => outcomes.map((outcome: any) => outcome.reason.message).join(),
    (error) => error.message,
  );

test('a multicall that fails as a whole fails every call', async () => {
  expect(await errorsOf(xmlrpcPair({ limits: { batchSize: 1 } }).client)).toContain('limits.batchSize is 1');
  expect(await errorsOf(answeredWith(response(array(array('a')))))).toContain('each of the 2 calls');
  expect(await errorsOf(answeredWith(response(array('a', 'b'))))).toContain('neither a fault nor');
});

test('send takes the text of a call', async () => {
  const { data } = await xmlrpcPair().client.send(methodCall('echo', 'a'));
  expect(data).toMatchObject({ ok: true, result: 'a' });
});
