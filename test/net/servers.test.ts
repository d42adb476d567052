import { once } from 'node:events';
import { type AddressInfo, createConnection, createServer, Socket } from 'node:net';
import { PassThrough } from 'node:stream';
import { ConnectionClosedError, Peer, Router } from 'jsonrpc-duplex';
import { httpHandler } from 'jsonrpc-duplex/http';
import { connect, createServer as createRpcServer, listen } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { closing, failureOf, latch, never, next } from '../support/peers.js';
import { anyAddress, freePort, nextEvent, serve } from '../support/servers.js';

describe('addresses', () => {
  test.each([
    ['tcp://:0', /^tcp:\/\/127\.0\.0\.1:[1-9]\d+$/],
    ['TCP://localhost:0', /^tcp:\/\/localhost:[1-9]\d+$/],
    ['ws://:0/rpc', /^ws:\/\/127\.0\.0\.1:[1-9]\d+\/rpc$/],
  ])('%s gives an address that connect takes', async (address, pattern) => {
    const server = closing(await listen(address));
    expect(server.address).toMatch(pattern);
    await Promise.all([nextEvent(server, 'peer-accepted'), connect(server.address).then(closing)]);
  });

  test.each([
    ['localhost:4000', {}, /has no scheme/],
    ['ftp://127.0.0.1:0', {}, /Unknown address scheme 'ftp'. Use 'tcp'/],
    ['tcp://127.0.0.1', {}, /has no port/],
    ['ws://me:secret@127.0.0.1:99999', {}, /"ws:\/\/127.0.0.1:99999" has no valid host and port/],
    ['ws://me:se/cr?et@127.0.0.1:0', {}, /"ws:\/\/…" has no valid host and port/],
    ['ws://me:se/cret@127.0.0.1:0', {}, /"ws:\/\/127.0.0.1:0" has no valid host and port/],
    ['unix:', {}, /needs a path/],
    [`unix:/${'long'.repeat(30)}`, {}, /too long/],
    ['tcp://127.0.0.1:0', { tls: {} }, /is not encrypted/],
    ['tcp://127.0.0.1:0', { framing: 'lines' as any }, /Unknown framing/],
    ['tcp://127.0.0.1:0', { keepAlive: -1 }, /keepAlive must be/],
  ])('%s with %j is refused on both sides', async (address, options, message) => {
    await expect(listen(address, options)).rejects.toThrow(message);
    await expect(connect(address, options)).rejects.toThrow(message);
  });

  test('options that do not fit are refused', async () => {
    await expect(listen('tls://:0')).rejects.toThrow(/tls: { cert, key }/);
    await expect(listen('ws://:0', { origins: ['example.com'] })).rejects.toThrow(/is no origin/);
    await expect(listen('ws://:0', { origins: 'https://a.example' as any })).rejects.toThrow(/must be a list/);
    await expect(listen('ws://:0', { authorize: true as any })).rejects.toThrow(/must be a function/);
    await expect(connect('http://:0')).rejects.toThrow(/HttpClient/);
    await expect(connect('tcp://:0', { headers: { a: 'b' } })).rejects.toThrow(/headers option/);
  });

  test('a WebSocket server answers other paths and plain requests', async () => {
    const { address } = closing(await listen('ws://:0/rpc'));
    expect((await failureOf(connect(`${address}2`))).message).toContain('HTTP 404');
    closing(await connect(`${address}?token=1`));
    expect((await fetch(address.replace('ws', 'http'))).status).toBe(426);
  });
});

describe.each(['tcp', 'ws'])('over %s', (scheme) => {
  test('a refused connection names the address, and no secret', async () => {
    const port = await freePort();
    const error = await failureOf(connect(`${scheme}://me:secret@127.0.0.1:${port}?key=secret`));
    expect(error).toBeInstanceOf(ConnectionClosedError);
    expect(error).toMatchObject({ reason: 'io', code: 'ECONNREFUSED' });
    expect(error.message).toContain(`${scheme}://127.0.0.1:${port}`);
    expect(error.message).not.toContain('secret');
  });

  test('a port in use names the address', async () => {
    const { address } = (await serve(scheme)).server;
    expect(await failureOf(listen(address))).toMatchObject({
      code: 'EADDRINUSE',
      message: expect.stringContaining(address),
    });
  });

  test('both ends ask TCP to notice a dead host', async () => {
    const spy = vi.spyOn(Socket.prototype, 'setKeepAlive');
    onTestFinished(() => spy.mockRestore());
    const { dial } = await serve(scheme);
    await (await dial({ keepAlive: 5000 })).call('echo');
    expect(spy.mock.calls).toEqual(
      expect.arrayContaining([
        [true, 30_000],
        [true, 5000],
      ]),
    );
  });

  test('a call that the server makes at once finds the handler that is added after connect', async () => {
    const { server, dial } = await serve(scheme);
    const answer = new Promise((resolve) => server.on('peer-accepted', (peer) => resolve(peer.call('name'))));
    (await dial()).handle('name', () => 'Yoko');
    expect(await answer).toBe('Yoko');
  });

  test('peers come and go, and a broadcast reaches all', async () => {
    const { server, dial } = await serve(scheme);
    const clients = await Promise.all([dial(), dial()]);
    await Promise.all(clients.map((client) => client.call('echo')));
    const heard = clients.map((client) => next(client, 'notification'));
    await server.broadcast('news', [1]);
    expect(await Promise.all(heard)).toEqual(Array(2).fill({ method: 'news', params: [1] }));
    await expect(server.broadcast('news', 5 as any)).rejects.toThrow(TypeError);
    const [gone] = await Promise.all([nextEvent(server, 'peer-closed'), clients[0].close()]);
    expect([server.peers.size, server.peers.has(gone)]).toEqual([1, false]);
  });

  test('a broadcast goes to the peers that `to` chooses, or to none if that throws', async () => {
    const { server, dial } = await serve(scheme);
    const [[first, chosen], other] = [await Promise.all([nextEvent(server, 'peer-accepted'), dial()]), await dial()];
    await other.call('echo');
    const heard = [chosen, other].map((client) => next(client, 'notification'));
    await expect(server.broadcast('never', [], { to: (peer) => peer === first || JSON.parse('{') })).rejects.toThrow(
      SyntaxError,
    );
    await expect(server.broadcast('never', [], { to: [first] as any })).rejects.toThrow(/must be a function/);
    await server.broadcast('some', [], { to: (peer) => peer === first });
    await server.broadcast('all');
    expect(await Promise.all(heard)).toMatchObject([{ method: 'some' }, { method: 'all' }]);
  });

  test('a message past messageBytes ends that client alone', async () => {
    const { server, dial } = await serve(scheme, { limits: { messageBytes: 1000 } });
    const [good, bad] = await Promise.all([dial(), dial()]);
    const [gone] = await Promise.all([
      nextEvent(server, 'peer-closed'),
      failureOf(bad.call('echo', ['x'.repeat(1000)])),
    ]);
    expect(await gone.closed).toMatchObject({
      reason: 'limit',
      message: expect.stringContaining('limits.messageBytes'),
    });
    expect(await good.call('echo', [1])).toEqual([1]);
  });

  test('a client that does not read holds up no broadcast, and is dropped at bufferedBytes', async () => {
    const { server, dial, port } = await serve(scheme, { limits: { bufferedBytes: 2 ** 20 } });
    const accepted = nextEvent(server, 'peer-accepted');
    const stalled = scheme === 'ws' ? new WebSocket(server.address) : createConnection(port, '127.0.0.1');
    stalled.on('open', () => stalled.pause()).on('error', () => {});
    onTestFinished(() => void (stalled instanceof Socket ? stalled.destroy() : stalled.terminate()));
    const [slow, good] = [await accepted, await dial()];
    await good.call('echo');
    while (server.peers.has(slow)) {
      await Promise.all([next(good, 'notification'), server.broadcast('news', ['x'.repeat(200_000)])]);
    }
    expect(await slow.closed).toMatchObject({ reason: 'limit', message: expect.stringContaining('bufferedBytes') });
    expect(server.peers.size).toBe(1);
  });

  test('close with drain lets a call finish, and takes no new client', async () => {
    const { server, router, dial, port } = await serve(scheme);
    const hold = latch<string>();
    router.handle('slow', () => hold.opened);
    const [client, silent] = [await dial(), createConnection(port, '127.0.0.1').resume()];
    const slow = client.call('slow');
    await client.call('echo');
    const closed = Promise.all([server.close({ drain: 30_000 }), once(silent, 'close')]);
    await expect(dial()).rejects.toThrow(/ECONNREFUSED/);
    hold.open('done');
    expect(await slow).toBe('done');
    await closed;
    expect(server.peers.size).toBe(0);
  });

  test('close cuts a drain short', async () => {
    const { server, router, dial } = await serve(scheme);
    router.handle('hang', never);
    const client = await dial();
    const hanging = failureOf(client.call('hang'));
    await client.call('echo');
    const draining = server.close({ drain: Infinity });
    server[Symbol.dispose]();
    await Promise.all([draining, server[Symbol.asyncDispose]()]);
    expect(await hanging).toMatchObject({ reason: 'ended' });
  });
});

test.each(['ws', 'tls'])('connecting to a silent server over %s times out, or is aborted', async (scheme) => {
  const silent = closing(createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1'));
  await once(silent, 'listening');
  const address = `${scheme}://127.0.0.1:${(silent.address() as AddressInfo).port}`;
  const controller = new AbortController();
  silent.once('connection', () => controller.abort('enough'));
  expect(await failureOf(connect(address, { signal: controller.signal }))).toBe('enough');
  await expect(connect(address, { handshakeTimeout: 20 })).rejects.toThrow(/within 20 ms.*handshakeTimeout/);
});

test.each([
  ['listen', 'authorise', 'authorize', (options: object) => listen('tcp://:0', options).then(closing)],
  ['createServer', 'orgins', 'origins', (options: object) => createRpcServer(options)],
  ['connect', 'protocol', 'protocols', async (options: object) => (await serve('ws')).dial(options)],
  ['httpHandler', 'maskError', 'maskErrors', (options: object) => httpHandler(new Router(), options)],
])('%s warns of the option %s, and of none that is valid', async (who, misspelt, meant, start) => {
  const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warned.mockRestore());
  await start({ [misspelt]: true, name: 'valid', somethingOfMyOwn: true });
  expect(warned.mock.calls.map(([message]) => message)).toEqual([
    `${who} has no option "${misspelt}", and ignores it. Did you mean "${meant}"?`,
  ]);
});

test('accept serves a stream under the same guards', async () => {
  const { server } = await serve('tcp', { authorize: () => 'guest', maxPeers: 1 });
  const join = () => {
    const [up, down] = [new PassThrough(), new PassThrough()];
    const accepted = server.accept({ readable: up, writable: down });
    return { accepted, client: closing(new Peer({ readable: down, writable: up })) };
  };
  const [first, second] = [join(), join()];
  expect(await first.client.call('session')).toBe('guest');
  expect([...server.peers]).toEqual([await first.accepted]);
  await expect(second.accepted).rejects.toThrow(/maxPeers is 1/);
  expect(await second.client.closed).toMatchObject({ reason: 'ended' });
});

test("a listener's throw harms no client, and an unknown event throws", async () => {
  const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  const { server, dial } = await serve('unix');
  const removed = vi.fn();
  server.on('peer-accepted', () => JSON.parse('{'));
  server.on('peer-accepted', removed);
  server.off('peer-accepted', removed);
  expect(await (await dial()).call('echo', [1])).toEqual([1]);
  expect([printed.mock.calls.length, removed.mock.calls.length]).toEqual([1, 0]);
  expect(() => server.on('connection' as any, () => {})).toThrow(/Unknown event/);
  await expect(connect(anyAddress('unix'))).rejects.toThrow(/no such socket/);
});

test('a password in the address to listen at is refused, since it would guard nothing', async () => {
  const { message } = await failureOf(listen('http://admin:hunter2@127.0.0.1:0'));
  expect(message).toBe(
    'A password in the address would not guard http://127.0.0.1:0. Check it in the authorize option.',
  );
});
