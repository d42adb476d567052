// With `tls`, nodeHttpClient does without the global fetch, and must still do all that fetch did.
import { once } from 'node:events';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { nodeHttpClient } from 'jsonrpc-duplex/node';
import { expect, test } from 'vitest';
import { answer, failureOf, latch } from '../support/peers.js';
import { answeringIds, replying, stubServer } from './stub-server.js';

const clientOf = async (respond, options = {}) =>
  nodeHttpClient((await stubServer(respond)).url, { config: false, tls: {}, ...options });
const result = Array.from({ length: 100_000 }, (_, index) => `é${index}`).join();
const body = JSON.stringify(answer(1, result));

test.each([
  ['identity', Buffer.from(body)],
  ['gzip', gzipSync(body)],
  ['X-Gzip', gzipSync(body).subarray(0, -8)],
  ['deflate', deflateSync(body)],
  ['deflate', deflateRawSync(body)],
  ['br', brotliCompressSync(body, { params: { 1: 1 } })],
  ['gzip, deflate', deflateSync(gzipSync(body))],
])('a body in %s is read (%#)', async (encoding, bytes) => {
  const client = await clientOf(replying(bytes, 200, { 'content-encoding': encoding }));
  expect(await client.call('m')).toBe(result);
});

test.each([200, 204])('an empty body with status %i does for a notification, whatever its encoding', async (status) => {
  const client = await clientOf(replying('', status, { 'content-encoding': 'gzip' }));
  expect(await client.notify('m')).toBeUndefined();
});

test('a body that is not in its encoding is an error', async () => {
  const client = await clientOf(replying(body, 200, { 'content-encoding': 'gzip' }));
  await expect(client.call('m')).rejects.toThrow(/broke off: incorrect header check/);
});

test.each([{}, { 'content-encoding': 'gzip' }])('a body past the limit is hung up on: %j', async (headers) => {
  const hungUp = latch();
  const start = 'content-encoding' in headers ? gzipSync(Buffer.alloc(2 ** 24)) : body;
  const respond = (response) => response.on('close', hungUp.open).writeHead(200, headers).write(start);
  await expect((await clientOf(respond, { limits: { messageBytes: 1000 } })).call('m')).rejects.toThrow(/messageBytes/);
  await hungUp.opened;
});

test.each([{}, { 'content-encoding': 'gzip' }])('a body that breaks off says so: %j', async (headers) => {
  const start = gzipSync(body).subarray(0, 1000);
  const client = await clientOf((response) => response.writeHead(200, headers).write(start, () => response.destroy()));
  await expect(client.call('m')).rejects.toThrow(/broke off.*may or may not have run/);
});

test('an abort hangs up', async () => {
  const controller = new AbortController();
  let closed: Promise<unknown> | undefined;
  const client = await clientOf((response) => {
    closed = once(response, 'close');
    controller.abort(new Error('Enough.'));
  });
  await expect(client.call('m', [], { signal: controller.signal })).rejects.toThrow('Enough.');
  await closed;
});

test('an odd status is reported, with the headers', async () => {
  const error = await failureOf((await clientOf(replying('No', 999, { 'retry-after': '5' }))).call('m'));
  expect([error.status, error.headers.get('retry-after')]).toEqual([999, '5']);
});

test('an upgrade that nobody asked for rejects', async () => {
  const client = await clientOf(replying('', 101, { connection: 'upgrade', upgrade: 'websocket' }));
  await expect(client.call('m', [], { timeout: Infinity })).rejects.toMatchObject({ name: 'HttpError' });
});

test('a connection that is free is used again', async () => {
  const sockets = new Set();
  const client = await clientOf((response, seen) => sockets.add(response.socket) && answeringIds(response, seen));
  for (let count = 0; count < 10; count++) await client.call('m');
  expect(sockets.size).toBeLessThan(5);
});
