import { brotliCompressSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { HttpClient } from 'jsonrpc-duplex/http';
import { nodeHttpClient } from 'jsonrpc-duplex/node';
import { Agent, getGlobalDispatcher, setGlobalDispatcher } from 'undici';
import { expect, onTestFinished, test, vi } from 'vitest';
import { answer, failureOf, latch } from '../support/peers.js';
import { stubServer } from './stub-server.js';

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
  expect((await client.send({ id: 1, method: 'm' })).raw).toBeInstanceOf(Response);
  vi.spyOn(globalThis, 'fetch').mockResolvedValue(Response.json(answer(1, 'mocked')));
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
