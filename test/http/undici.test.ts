import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { HttpClient } from 'jsonrpc-duplex/http';
import { nodeHttpClient } from 'jsonrpc-duplex/node';
import { Agent, getGlobalDispatcher, setGlobalDispatcher } from 'undici';
import { expect, onTestFinished, test, vi } from 'vitest';
import { answer, failureOf, latch } from '../support/peers.js';
import { answeringIds, replying, stubServer } from './stub-server.js';

const direct = (url: string, options = {}) => nodeHttpClient(url, { config: false, ...options });
const encoders = { identity: Buffer.from, gzip: gzipSync, br: brotliCompressSync };

const responses = fc.record({
  status: fc.constantFrom(200, 200, 200, 202, 204, 302, 401, 500),
  type: fc.constantFrom('application/json', 'application/json; charset=latin1', 'text/html', 'text/event-stream'),
  encoding: fc.constantFrom('identity', 'identity', 'gzip', 'br'),
  isChunked: fc.boolean(),
  body: fc.constantFrom(
    JSON.stringify(answer(1, 'é')),
    JSON.stringify(answer(1, 'x'.repeat(200_000))),
    JSON.stringify(answer(1, 'x'.repeat(400_000))),
    JSON.stringify({ jsonrpc: '2.0', id: 1, error: { code: 5, message: 'no' } }),
    '<html>Hello</html>',
    '',
  ),
});

test('whatever a server responds, nodeHttpClient makes the same of it as a client on fetch', async () => {
  let next: any;
  const { url } = await stubServer((response) => {
    const bytes = encoders[next.encoding](next.body);
    response.statusCode = next.status;
    response.setHeader('Content-Type', next.type).setHeader('WWW-Authenticate', 'Bearer');
    if (next.encoding !== 'identity') response.setHeader('Content-Encoding', next.encoding);
    if (next.isChunked) response.flushHeaders();
    response.end(bytes);
  });
  const options = { limits: { messageBytes: 300_000 } };
  const outcomeOf = (client) =>
    client
      .call('m')
      .catch(({ name, message, status, headers }) => [name, message, status, headers?.get('www-authenticate')]);
  const property = fc.asyncProperty(responses, async (response) => {
    // How much of an event stream its first chunk holds is up to the network.
    fc.pre(response.type !== 'text/event-stream' || response.body.length < 1000);
    next = response;
    expect(await outcomeOf(direct(url, options))).toEqual(await outcomeOf(new HttpClient(url, options)));
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

test('a body that breaks off, a timeout and an abort each end the request and say so', async () => {
  const closes: Promise<unknown>[] = [];
  const started = latch();
  const { url } = await stubServer((response, { body }) => {
    closes.push(new Promise((resolve) => response.on('close', resolve)));
    response.writeHead(200, { 'content-length': 100 }).write('{', () => body.includes('cut') && response.destroy());
    if (body.includes('abort')) started.open();
  });
  expect(await failureOf(direct(url).call('cut'))).toMatchObject({
    status: 200,
    message: expect.stringContaining('broke off'),
  });
  expect((await failureOf(direct(url).call('slow', [], { timeout: 50 }))).name).toBe('TimeoutError');
  const controller = new AbortController();
  void started.opened.then(() => controller.abort('stop'));
  expect(await failureOf(direct(url).call('abort', [], { signal: controller.signal }))).toBe('stop');
  await Promise.all(closes);
});

test('it makes no Response for a plain call, but goes through a fetch that replaces the global one', async () => {
  const { url } = await stubServer((response) => response.end(JSON.stringify(answer(1, 'real'))));
  const client = direct(url);
  const read = vi.spyOn(Response.prototype, 'body', 'get');
  onTestFinished(() => void vi.restoreAllMocks());
  expect(await client.call('m')).toBe('real');
  expect(read).not.toHaveBeenCalled();
  const { raw } = await client.send({ id: 1, method: 'm' });
  expect([raw instanceof Response, raw.status, raw.url, raw.headers.has('date')]).toEqual([true, 200, url, true]);
  vi.spyOn(globalThis, 'fetch').mockResolvedValue(Response.json(answer(2, 'mocked')));
  expect(await client.call('m')).toBe('mocked');
});

test('it goes through the dispatcher that a program has given undici', async () => {
  const { url } = await stubServer();
  const [before, agent] = [getGlobalDispatcher(), new Agent()];
  const connected = vi.fn();
  setGlobalDispatcher(agent.on('connect', connected));
  onTestFinished(() => setGlobalDispatcher(before) ?? agent.close());
  expect(await direct(url).call('m')).toBe(1);
  expect(connected).toHaveBeenCalledOnce();
});

const clientOf = async (respond, options = {}) =>
  nodeHttpClient((await stubServer(respond)).url, { config: false, ...options });
const result = Array.from({ length: 100_000 }, (_, index) => `é${index}`).join();
const body = JSON.stringify(answer(1, result));

test.each([
  ['identity', Buffer.from(body)],
  ['gzip', gzipSync(body)],
  ['X-Gzip', gzipSync(body).subarray(0, -8)],
  ['deflate', deflateSync(body)],
  ['br', brotliCompressSync(body, { params: { 1: 1 } })],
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
