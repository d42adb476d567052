import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { connect, supervise } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { answer, call, closing, failureOf, latch } from '../support/peers.js';
import { hosting, nextEvent, serve } from '../support/servers.js';

function sendInPieces(socket: WebSocket, message: unknown, size: number) {
  const text = JSON.stringify(message);
  for (let at = 0; at < text.length; at += size) {
    socket.send(text.slice(at, at + size), { fin: at + size >= text.length });
  }
}

async function rawClient(address: string) {
  const socket = new WebSocket(address).on('error', () => {});
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  return socket;
}

async function rawServer(options = {}) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0, ...options });
  onTestFinished(() => server.close());
  await once(server, 'listening');
  return { server, address: `ws://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

describe('fragments', () => {
  const large = 'x'.repeat(17 * 2 ** 20);

  test('a server reads 17 MiB in pieces of 1 KiB', async () => {
    const { server, router } = await serve('ws');
    router.handle('length', ([text]) => text.length);
    const socket = await rawClient(server.address);
    sendInPieces(socket, call(1, 'length', [large]), 1024);
    expect(JSON.parse((await once(socket, 'message'))[0])).toEqual(answer(1, large.length));
  });

  test('a client does too', async () => {
    const { server, address } = await rawServer();
    server.on('connection', (socket) => socket.on('message', () => sendInPieces(socket, answer(1, large), 1024)));
    expect(await closing(await connect(address)).call('large', [], { id: 1 })).toHaveLength(large.length);
  });

  test('pieces that would take more memory than messageBytes end the connection, and name the limit', async () => {
    const { server } = await serve('ws', { limits: { messageBytes: 2 ** 20 } });
    const gone = nextEvent(server, 'peer-closed');
    sendInPieces(await rawClient(server.address), call(1, 'echo', ['x'.repeat(20_000)]), 1);
    expect(await (await gone).closed).toMatchObject({
      reason: 'limit',
      message: expect.stringMatching(/more pieces.*limits.messageBytes/),
    });
  });
});

test('a backlog reaches a reader that paused whole and in order, before the close', async () => {
  const { server } = await serve('ws', { grace: 50_000 });
  const [peer, socket] = await Promise.all([nextEvent(server, 'peer-accepted'), rawClient(server.address)]);
  const received: number[] = [];
  socket.on('message', (data) => received.push(JSON.parse(String(data)).params[0])).pause();
  const numbers = Array.from({ length: 10_000 }, (_, index) => index);
  const sent = numbers.map((index) => peer.notify('n', [index, 'x'.repeat(index % 1000 ? 10 : 2 ** 20)]));
  const closed = peer.close();
  socket.resume();
  const [[code]] = await Promise.all([once(socket, 'close'), closed, ...sent]);
  expect([code, received]).toEqual([1000, numbers]);
});

describe('protocols', () => {
  test('the server chooses among those offered', async () => {
    const offered = latch<string[]>();
    const handleProtocols = (protocols: Set<string>) => {
      offered.open([...protocols]);
      return 'v1.rpc';
    };
    const { address } = await rawServer({ handleProtocols });
    closing(await connect(address, { protocols: ['v2.rpc', 'v1.rpc'] }));
    expect(await offered.opened).toEqual(['v2.rpc', 'v1.rpc']);
    await expect(connect(address, { protocols: 'other' })).rejects.toThrow(/invalid subprotocol/);
  });

  test('our own server takes the first, and an address that has none refuses them', async () => {
    const { dial } = await serve('ws');
    expect(await (await dial({ protocols: ['v1.rpc'] })).call('echo', [1])).toEqual([1]);
    await expect(connect('tcp://:0', { protocols: ['v1.rpc'] })).rejects.toThrow(/protocols option/);
  });
});

describe('a refusal', () => {
  async function refusalBy(listener: RequestListener, userInfo = '', headers = {}) {
    const host = await hosting(createServer(listener));
    return failureOf(connect(`ws://${userInfo}${host}/rpc?key=query-secret`, { headers }));
  }

  test.each([
    [401, { 'www-authenticate': 'Bearer realm="api"' }, '', 'WWW-Authenticate: "Bearer realm=\\"api\\""'],
    [429, { 'retry-after': '120' }, '', 'Retry-After: "120"'],
    [308, { location: '/v2/rpc?signature=1' }, '', '/v2/rpc", which is not followed'],
    [403, {}, 'The token\nhas expired\u001b[2J', 'It said: "The token has expired\\u001b[2J"'],
  ])('with status %i is quoted', async (status, headers, body, quoted) => {
    const error = await refusalBy((_, response) => response.writeHead(status, headers).end(body));
    expect(error).toMatchObject({ reason: 'io', status, message: expect.stringContaining(quoted) });
  });

  test.each([
    ['me:url-secret@', {}],
    ['', { authorization: 'Bearer header-secret' }],
  ])('that repeats the request gives no secret away', async (userInfo, headers) => {
    const repeat: RequestListener = ({ url, headers }, response) =>
      response.writeHead(400).end(`Bad ${url} ${headers.authorization}`);
    const { message } = await refusalBy(repeat, userInfo, headers);
    expect(message).toMatch(/Bad \/rpc\?\*\*\* \w+ \*\*\*"/);
  });

  test.each([10, 1_000_000])('whose body stops after %i bytes is quoted as far as it came', async (size) => {
    const error = await refusalBy((_, response) => response.writeHead(502).write('z'.repeat(size)));
    expect(error).toMatchObject({ status: 502, message: expect.stringMatching(/It said: "z{10,300}…?"/) });
  });
});

test("the other side is not told what a supervisor's onStart threw", async () => {
  const { server } = await serve('ws');
  const ended = nextEvent(server, 'peer-closed');
  const onStart = () => Promise.reject(new Error('The password hunter2 has expired.'));
  closing(supervise(() => connect(server.address), { onStart, maxFailures: 1 }));
  expect((await (await ended).closed).message).toBe('The other side ended the connection (WebSocket code 1000).');
});

test.each(['ws', 'embedded ws'])('%s pings a client, and ends one that shows no life for ten pings', async (scheme) => {
  const { server } = await serve(scheme, { keepAlive: 5000 });
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const socket = new WebSocket(server.address, { autoPong: false });
  const [peer] = await Promise.all([nextEvent(server, 'peer-accepted'), once(socket, 'open')]);
  await Promise.all([once(socket, 'ping'), vi.advanceTimersByTime(10 * 5000)]);
  await Promise.all([once(socket, 'message'), socket.send(JSON.stringify(call(1, 'echo')))]);
  vi.advanceTimersByTime(10 * 5000);
  await Promise.all([once(socket, 'message'), socket.send(JSON.stringify(call(2, 'echo')))]);
  vi.advanceTimersByTime(11 * 5000);
  expect(await peer.closed).toMatchObject({ reason: 'io', message: expect.stringContaining('10 pings got no answer') });
});

test.each([
  ['a missed heartbeat', 1011, { heartbeat: { every: 10, timeout: 10 } }, () => {}],
  ['a limit', 1008, { limits: { bufferedBytes: 100 }, listen: false }, (socket) => socket.send('x'.repeat(200))],
])('%s closes with the code %i', async (_, code, options, provoke) => {
  const web = createServer();
  const accepted = once(new WebSocketServer({ server: web }), 'connection');
  closing(await connect(`ws://${await hosting(web)}`, options));
  const [socket] = await accepted;
  provoke(socket);
  expect((await once(socket, 'close'))[0]).toBe(code);
});
