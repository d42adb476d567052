import { once } from 'node:events';
import { createConnection } from 'node:net';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { listen } from 'jsonrpc-duplex/node';
import { Agent } from 'undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { aborted, answer, call, closing, failureOf, latch, never, note } from '../support/peers.js';
import { serve } from '../support/servers.js';

const post = (address: string, message: unknown, { headers, ...init }: any = {}) =>
  fetch(address, {
    method: 'POST',
    body: JSON.stringify(message),
    headers: { 'content-type': 'application/json', ...headers },
    ...init,
  });

const rawPost = (body: string, length = body.length) =>
  `POST / HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: ${length}\r\n\r\n${body}`;

function stalledClient(port: number) {
  const socket = createConnection(port, '127.0.0.1')
    .on('error', () => {})
    .pause();
  onTestFinished(() => void socket.destroy());
  return socket;
}

test('an address with a path serves that path alone', async () => {
  const { address } = closing(await listen('http://:0/rpc'));
  expect((await post(address, call(1, 'x'))).status).toBe(200);
  expect((await post(`${address}/more`, call(1, 'x'))).status).toBe(404);
});

test('a target may be a whole URL, a 401 has a challenge, and a 426 names its upgrade', async () => {
  const { address } = closing(await listen('http://:0/rpc', { authorize: ({ url }) => url === '/rpc?in' }));
  const socket = stalledClient(Number(new URL(address).port));
  socket.end(rawPost(JSON.stringify(call(1, 'x'))).replace('/', `${address}?in`));
  expect(await text(socket)).toMatch(/^HTTP\/1.1 200/);
  expect((await post(address, call(1, 'x'))).headers.get('www-authenticate')).toBe('Bearer');
  const { headers } = await fetch((await serve('ws')).server.address.replace('ws', 'http'));
  expect([headers.get('upgrade'), headers.get('connection')]).toEqual(['websocket', 'upgrade, close']);
});

test('a request that has arrived on an idle connection is read before the idle timer ends that', async () => {
  let accepted: any;
  const { port } = await serve('http', { authorize: ({ request }) => (accepted = request.socket) });
  const socket = stalledClient(port).resume();
  const request = rawPost(JSON.stringify(call(1, 'echo')));
  await Promise.all([once(socket, 'data'), socket.write(request)]);
  // This is the order of events after a thread was blocked for longer than the timer.
  await new Promise((resolve) => setTimeout(resolve));
  socket.write(request);
  accepted.emit('timeout');
  expect(String(await once(socket, 'data'))).toMatch(/^HTTP\/1.1 200/);
  await Promise.all([once(socket, 'close'), accepted.emit('timeout')]);
});

testWithOpenssl("https knows the client's certificate", async () => {
  const { ca, server: own, client } = certificates();
  const tls = { ...own, ca, requestCert: true };
  const { server } = await serve('https', { tls, authorize: ({ certificate }) => certificate?.subject.CN });
  const dispatcher = closing(new Agent({ connect: { ca, ...client } }));
  expect(await (await post(server.address, call(1, 'session'), { dispatcher })).json()).toEqual(answer(1, 'client'));
  await failureOf(post(server.address, call(1, 'session')));
});

describe.each(['http', 'embedded http'])('over %s', (scheme) => {
  test('calls and notifications are answered, and a handler sees the request', async () => {
    const { server, router } = await serve(scheme);
    router.handle('request', (_, { request }) => [request.url, request.headers.get('x-mark')]);
    const [url, large] = [`${server.address}/any?a=1`, ['é'.repeat(500_000)]];
    const response = await post(url, call(1, 'request'), { headers: { 'x-mark': 'x' } });
    expect(await response.json()).toEqual(answer(1, [url, 'x']));
    expect(await (await post(url, call(2, 'echo', large))).json()).toEqual(answer(2, large));
    expect((await post(url, note('echo'))).status).toBe(204);
    expect((await fetch(url)).status).toBe(405);
  });

  test('accept is passed on, and checked at the start', async () => {
    const codec = msgpack();
    const { server } = await serve(scheme, { accept: [codec] });
    const init = { body: codec.encode(call(1, 'echo', [1])), headers: { 'content-type': codec.contentType } };
    expect((await post(server.address, null, init)).headers.get('content-type')).toBe(codec.contentType);
    await expect(listen('http://:0', { codec: {} as any })).rejects.toThrow(TypeError);
  });

  test('a foreign origin is refused, and a listed one gets CORS answers', async () => {
    const authorize = vi.fn(() => true);
    const origin = 'https://app.example';
    const { address } = (await serve(scheme, { origins: [origin], authorize })).server;
    const foreign = await post(address, call(1, 'echo'), { headers: { origin: 'https://foreign.example' } });
    expect([foreign.status, foreign.headers.get('access-control-allow-origin')]).toEqual([403, null]);
    const headers = { origin, 'access-control-request-headers': 'authorization' };
    const preflight = await fetch(address, { method: 'OPTIONS', headers });
    expect([preflight.status, preflight.headers.get('access-control-allow-headers')]).toEqual([204, 'authorization']);
    expect(authorize).not.toHaveBeenCalled();
    const allowed = await post(address, call(1, 'echo'), { headers: { origin } });
    expect([allowed.status, allowed.headers.get('access-control-allow-origin')]).toEqual([200, origin]);
  });

  test('authorize is asked for each request', async () => {
    const { server } = await serve(scheme, { authorize: ({ headers }) => JSON.parse(headers.authorization as string) });
    server.on('peer-refused', () => {});
    const as = (authorization: string) => post(server.address, call(1, 'session'), { headers: { authorization } });
    expect(await (await as('"yoko"')).json()).toEqual(answer(1, 'yoko'));
    for (const response of [await as('false'), await as('{')]) {
      expect([response.status, await response.text()]).toEqual([401, 'The client is not authorized.']);
    }
  });

  test('maxPeers counts requests, and a client that goes away aborts its handler and frees its place', async () => {
    const { server, router } = await serve(scheme, { maxPeers: 1 });
    const [started, controller] = [latch<AbortSignal>(), new AbortController()];
    router.handle('hang', (_, { signal }) => Promise.resolve(started.open(signal)).then(never));
    const hanging = failureOf(post(server.address, call(1, 'hang'), { signal: controller.signal }));
    const signal = await started.opened;
    expect((await post(server.address, call(2, 'echo'))).status).toBe(503);
    controller.abort();
    await Promise.all([hanging, aborted(signal)]);
    expect((await post(server.address, call(3, 'echo'))).status).toBe(200);
  });

  test('pipelined requests are all aborted when their client goes', async () => {
    const { router, port } = await serve(scheme);
    const [signals, both] = [[] as AbortSignal[], latch()];
    router.handle('hang', (_, { signal }) => Promise.resolve(signals.push(signal) === 2 && both.open()).then(never));
    const socket = createConnection(port, '127.0.0.1');
    socket.write(rawPost(JSON.stringify(call(1, 'hang'))).repeat(2));
    await both.opened;
    socket.destroy();
    expect(await Promise.all(signals.map(aborted))).toHaveLength(2);
  });

  test('a body past messageBytes gets 413, whether or not its length is announced', async () => {
    const { server, port } = await serve(scheme, { limits: { messageBytes: 1000 }, grace: 500 });
    const body = new Blob([' '.repeat(300_000)]).stream();
    expect((await post(server.address, null, { body, duplex: 'half' })).status).toBe(413);
    const endless = createConnection(port, '127.0.0.1');
    endless.write(rawPost('[', 2 ** 40));
    expect(await text(endless)).toMatch(/^HTTP\/1.1 413/);
  });

  test('requests that are broken or cut off harm no other', async () => {
    const { server, port } = await serve(scheme);
    const odd = createConnection(port, '127.0.0.1');
    odd.write('TRACE / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n');
    expect(await text(odd)).toMatch(/^HTTP\/1.1 405/);
    await once(createConnection(port, '127.0.0.1').end(rawPost('{', 100)).resume(), 'close');
    expect((await post(server.address, call(1, 'echo'))).status).toBe(200);
  });

  test.each([30_000, 0])('close with a drain of %i ms', async (drain) => {
    const { server, router } = await serve(scheme);
    const [started, hold] = [latch<AbortSignal>(), latch<string>()];
    onTestFinished(() => hold.open(''));
    router.handle('slow', (_, { signal }) => Promise.resolve(started.open(signal)).then(() => hold.opened));
    const outcome = post(server.address, call(1, 'slow')).then(
      (response) => response.json(),
      () => 'cut off',
    );
    const signal = await started.opened;
    const closed = server.close({ drain });
    if (drain > 0) setImmediate(hold.open, 'done');
    else await aborted(signal);
    await closed;
    expect(await outcome).toEqual(drain > 0 ? answer(1, 'done') : 'cut off');
  });

  test('with no authorize, the session is the option', async () => {
    const { server } = await serve(scheme, { session: 'guest' });
    expect(await (await post(server.address, call(1, 'session'))).json()).toEqual(answer(1, 'guest'));
  });

  test('authorize sees the path and the query', async () => {
    const { server } = await serve(scheme, { authorize: ({ url }) => url });
    expect(await (await post(`${server.address}/a?token=1`, call(1, 'session'))).json()).toEqual(
      answer(1, '/a?token=1'),
    );
  });

  test('a compressed body is read, up to messageBytes', async () => {
    const { server } = await serve(scheme, { limits: { messageBytes: 10_000 } });
    const send = (text: string) =>
      post(server.address, null, { body: gzipSync(text), headers: { 'content-encoding': 'gzip' } });
    expect(await (await send(JSON.stringify(call(1, 'echo', ['é'])))).json()).toEqual(answer(1, ['é']));
    expect((await send(' '.repeat(2 ** 20))).status).toBe(413);
  });

  test('a body that comes a byte at a time is read whole', async () => {
    const { port } = await serve(scheme);
    const params = [Array.from({ length: 5000 }, (_, index) => index).join()];
    const pieces = [...JSON.stringify(call(1, 'echo', params))].map((character) => `1\r\n${character}\r\n`);
    const head = rawPost('').replace('Content-Length: 0', 'Transfer-Encoding: chunked\r\nConnection: close');
    const socket = createConnection(port, '127.0.0.1');
    socket.write(`${head}${pieces.join('')}0\r\n\r\n`);
    expect(JSON.parse((await text(socket)).split('\r\n\r\n')[1])).toEqual(answer(1, params));
  });

  test("a request whose Host is not valid has the server's address in its URL", async () => {
    const { server, router, port } = await serve(scheme);
    router.handle('url', (_, { request }) => request.url);
    const socket = createConnection(port, '127.0.0.1');
    socket.write(rawPost(JSON.stringify(call(1, 'url'))).replace('localhost', 'no host\r\nConnection: close'));
    expect(await text(socket)).toContain(`"result":"${server.address}/"`);
  });

  test('a client that pipelines and never reads is dropped at bufferedBytes, and the rest of its calls never run', async () => {
    const { server, router, port } = await serve(scheme, { maxPeers: 200, limits: { bufferedBytes: 2 ** 22 } });
    const [large, started] = [vi.fn(() => 'x'.repeat(2 ** 20)), latch<AbortSignal>()];
    router.handle('large', large);
    router.handle('hang', (_, { signal }) => Promise.resolve(started.open(signal)).then(never));
    const socket = stalledClient(port);
    socket.write(rawPost(JSON.stringify(call(1, 'hang'))) + rawPost(JSON.stringify(call(2, 'large'))).repeat(100));
    await aborted(await started.opened);
    expect((await post(server.address, call(3, 'echo'))).status).toBe(200);
    expect(large).toHaveBeenCalledTimes(4);
  });

  test('thousands of pipelined requests are all answered, in order', async () => {
    const { port } = await serve(scheme);
    const ids = Array.from({ length: 2000 }, (_, id) => id);
    const requests = ids.map((id) => rawPost(JSON.stringify(call(id, 'echo', ['x'.repeat(id % 500 ? 1 : 200_000)]))));
    const socket = createConnection(port, '127.0.0.1');
    socket.write(`${requests.join('')}GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`);
    expect([...(await text(socket)).matchAll(/"id":(\d+),"result"/g)].map(([, id]) => Number(id))).toEqual(ids);
  });

  test('the unread responses of one connection count as one client', async () => {
    const { server, router, port } = await serve(scheme, { maxPeers: 10 });
    const [large, all] = ['x'.repeat(2 ** 22), latch()];
    router.handle('large', (_, { id }) => Promise.resolve(id === 9 && all.open()).then(() => large));
    stalledClient(port).write(
      Array.from({ length: 10 }, (_, id) => rawPost(JSON.stringify(call(id, 'large')))).join(''),
    );
    await all.opened;
    expect((await post(server.address, call(1, 'echo'))).status).toBe(200);
  });

  test('one response past bufferedBytes goes to a client that reads, and drops one that does not', async () => {
    const limits = { bufferedBytes: 1000 };
    const [patient, hasty] = [
      await serve(scheme, { limits, grace: 50_000 }),
      await serve(scheme, { limits, grace: 50 }),
    ];
    const [large, started] = ['x'.repeat(2 ** 25), latch()];
    patient.router.handle('large', () => large);
    expect((await (await post(patient.server.address, call(1, 'large'))).json()).result).toHaveLength(large.length);
    hasty.router.handle('large', () => Promise.resolve(started.open()).then(() => large));
    stalledClient(hasty.port).write(rawPost(JSON.stringify(call(1, 'large'))));
    await started.opened;
    await expect(hasty.server.close({ drain: Infinity })).resolves.toBeUndefined();
  });

  test('a batch whose handlers are slow lets other clients be served, and stops once its own has gone', async () => {
    const { server, router } = await serve(scheme);
    const [started, ended, controller] = [latch(), latch(), new AbortController()];
    const block = vi.fn(() => {
      started.open();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    });
    router.handle('block', block);
    router.handle('last', () => ended.open());
    const batch = [...Array.from({ length: 999 }, (_, id) => call(id, 'block')), note('last')];
    const gone = failureOf(post(server.address, batch, { signal: controller.signal }));
    await started.opened;
    expect((await post(server.address, call(1, 'echo'))).status).toBe(200);
    controller.abort();
    await Promise.all([gone, ended.opened]);
    expect(block.mock.calls.length).toBeLessThan(999);
  });

  test('a drain covers the writing of a large response', async () => {
    const { server, router } = await serve(scheme);
    const large = 'x'.repeat(2 ** 25);
    router.handle('large', () => large);
    const response = await post(server.address, call(1, 'large'));
    const [{ result }] = await Promise.all([response.json(), server.close({ drain: 50_000 })]);
    expect(result).toHaveLength(large.length);
  });
});
