import { json, Router } from 'jsonrpc-duplex';
import { expect, test, vi } from 'vitest';
import { call, failureOf, joined } from '../support/peers.js';

// With the message and its four members, this makes 13 values.
const params = [{}, [], { a: [1, 'x,[{'], 'b,': null }, true];
const custom = {
  name: 'Custom',
  contentType: 'application/custom',
  binary: false,
  encode: (message) => JSON.stringify(message),
  decode: (body) => JSON.parse(Buffer.from(body).toString()),
};

test.for<[string, object]>([
  ['content-length', {}],
  ['newline', { framing: 'newline' }],
  ['json-stream', { framing: 'json-stream' }],
  ['incremental', { incremental: true }],
  ['a codec of your own', { codec: custom }],
])('limits.values counts exactly, and the connection lives on: %s', async ([, options]) => {
  const [client, server] = joined({ codec: json(), ...options, limits: { values: 13 } });
  server.handle('m', () => 'ok');
  server.handle('many', () => Array(20).fill(0));
  expect(await client.call('m', params)).toBe('ok');
  const refusal = await failureOf(client.call('m', [...params, 0]));
  expect(refusal).toMatchObject({ code: -32600, message: expect.stringMatching(/limits.values is 13/) });
  expect(await failureOf(client.call('many'))).toMatchObject({ name: 'ProtocolError' });
  expect(await client.call('m', params)).toBe('ok');
});

test('a body with too many values is refused before it is parsed', async () => {
  const body = JSON.stringify(call(1, 'm', Array(100_000).fill({})));
  const parse = vi.spyOn(JSON, 'parse');
  const response = await new Router({ limits: { values: 1000 } }).process(body);
  expect(parse).not.toHaveBeenCalledWith(body);
  parse.mockRestore();
  expect(response).toMatch(/"id":1,.*-32600.*limits.values/);
});
