import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { createConnection, createServer } from 'node:net';
import { dirname } from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { ConnectionClosedError } from 'jsonrpc-duplex';
import { type ConnectOptions, connect, listen } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { call, closing, failureOf, latch, never } from '../support/peers.js';
import { anyAddress, nextEvent, serve } from '../support/servers.js';

type Served = Awaited<ReturnType<typeof serve>>;

/** Tries a call, expects it to fail, and resolves with the client's error and with what the server reported. */
async function refused({ server, dial }: Served, options?: ConnectOptions) {
  const refusal = nextEvent(server, 'peer-refused');
  const error = await failureOf(dial(options).then((peer) => peer.call('echo')));
  expect(error).toBeInstanceOf(ConnectionClosedError);
  return { error, refusal: await refusal };
}

describe.each(['ws', 'embedded ws'])('origins over %s', (scheme) => {
  test.each(['https://foreign.example', 'null', 'http://127.0.0.1:1', 'https://app.example.foreign.example'])(
    'a page from %s is refused before authorize is asked',
    async (origin) => {
      const authorize = vi.fn(() => true);
      const served = await serve(scheme, { origins: ['https://app.example'], authorize });
      const { error, refusal } = await refused(served, { headers: { origin } });
      expect(error.message).toContain('HTTP 403');
      expect(refusal).toMatchObject({ reason: 'origin', message: expect.stringContaining(origin) });
      expect(authorize).not.toHaveBeenCalled();
    },
  );

  test('a foreign name that points at this machine is refused', async () => {
    const served = await serve(scheme);
    const host = `foreign.example:${served.port}`;
    expect((await refused(served, { headers: { host, origin: `http://${host}` } })).refusal.reason).toBe('origin');
  });

  test("a listed origin, the server's own and none are let in", async () => {
    const { dial, port } = await serve(scheme, { origins: ['https://App.example:443/', 'vscode-webview://abc'] });
    for (const origin of ['https://app.example', 'vscode-webview://abc', `http://127.0.0.1:${port}`, undefined]) {
      expect(await (await dial({ headers: origin ? { origin } : {} })).call('echo', [1])).toEqual([1]);
    }
    const open = await serve(scheme, { origins: ['*'] });
    expect(await (await open.dial({ headers: { origin: 'null' } })).call('echo', [1])).toEqual([1]);
  });
});

test('a POST to a tcp:// server runs nothing', async () => {
  const { server, router, port } = await serve('tcp');
  const handler = vi.fn();
  router.handle('run', handler);
  const refusal = nextEvent(server, 'peer-refused');
  await failureOf(fetch(`http://127.0.0.1:${port}`, { method: 'POST', body: JSON.stringify(call(1, 'run')) }));
  expect(await refusal).toMatchObject({ reason: 'origin' });
  expect(handler).not.toHaveBeenCalled();
});

describe.each(['tcp', 'unix', 'ws', 'embedded ws'])('over %s', (scheme) => {
  test.each([
    ['a falsy result', () => 0],
    ['a throw', () => JSON.parse('{')],
    ['a rejection', () => Promise.reject(new Error('no database'))],
    ['no answer in time', never],
  ])('authorize refuses with %s', async (_, authorize) => {
    const trace = vi.fn();
    const served = await serve(scheme, { authorize, trace, handshakeTimeout: authorize === never ? 500 : undefined });
    served.server.on('peer-accepted', trace);
    const { error, refusal } = await refused(served);
    expect(refusal.reason).toBe('authorize');
    expect(error.message).not.toContain('database');
    expect(trace).not.toHaveBeenCalled();
  });

  test('nothing is read until authorize has answered, and its result is the session', async () => {
    const [asked, verdict, trace] = [latch<any>(), latch<object>(), vi.fn()];
    const authorize = (client: unknown) => Promise.resolve(asked.open(client)).then(() => verdict.opened);
    const { server, dial } = await serve(scheme, { authorize, trace });
    const headers = scheme.endsWith('ws') ? { Authorization: 'Bearer x' } : undefined;
    const session = dial({ headers }).then((peer) => peer.call('session'));
    const client = await asked.opened;
    expect(client.remoteAddress).toBe(scheme === 'unix' ? undefined : '127.0.0.1');
    expect(client.url).toBe(headers && '/');
    expect(client.headers.authorization).toBe(headers?.Authorization);
    // A whole exchange elsewhere gives the first call time to arrive.
    await (await (await serve(scheme)).dial()).call('echo');
    expect([trace.mock.calls.length, server.peers.size]).toEqual([0, 0]);
    verdict.open({ user: 'yoko' });
    expect(await session).toEqual({ user: 'yoko' });
  });

  test('maxPeers refuses one too many, until a place is free', async () => {
    const served = await serve(scheme, { maxPeers: 1 });
    const first = await served.dial();
    await first.call('echo');
    expect((await refused(served)).refusal).toMatchObject({ reason: 'maxPeers' });
    expect(await first.call('echo', [1])).toEqual([1]);
    await Promise.all([nextEvent(served.server, 'peer-closed'), first.close()]);
    expect(await (await served.dial()).call('echo', [2])).toEqual([2]);
  });

  test('close does not wait for authorize', async () => {
    const asked = latch();
    const served = await serve(scheme, { authorize: () => Promise.resolve(asked.open()).then(never) });
    const outcome = refused(served);
    await asked.opened;
    await served.server.close();
    expect((await outcome).refusal.reason).toBe('closing');
  });
});

test.each(['ws', 'embedded ws'])(
  "over %s, authorize's throw is printed if nothing listens, and frees the client's place",
  async (scheme) => {
    const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    const authorize = vi.fn().mockRejectedValueOnce(new Error('no database')).mockReturnValue('ok');
    const { dial } = await serve(scheme, { authorize, maxPeers: 1 });
    expect((await failureOf(dial())).message).toContain('HTTP 401');
    expect(printed.mock.calls.join()).toContain('no database');
    expect(await (await dial()).call('session')).toBe('ok');
  },
);

describe.each(['tls', 'wss'])('certificates over %s', (scheme) => {
  testWithOpenssl('a client refuses a server that it does not trust', async () => {
    const { ca, stranger } = certificates();
    const { server, dial } = await serve(scheme, { tls: stranger });
    for (const tls of [undefined, { ca }]) {
      const error = await failureOf(dial({ tls }));
      expect(error.code).toBe('DEPTH_ZERO_SELF_SIGNED_CERT');
      expect(error.message).toMatch(new RegExp(`${server.address}.*tls\\.ca`));
    }
  });

  testWithOpenssl("a client refuses a certificate for another's name", async () => {
    const { ca, client } = certificates();
    const { dial } = await serve(scheme, { tls: client });
    expect(await failureOf(dial({ tls: { ca } }))).toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
  });

  testWithOpenssl.each([true, false])(
    'only a trusted client is known (rejectUnauthorized: %s)',
    async (rejectUnauthorized) => {
      const { ca, server, client, stranger } = certificates();
      const tls = { ...server, ca, requestCert: true, rejectUnauthorized };
      const served = await serve(scheme, { tls, authorize: ({ certificate }) => certificate?.subject.CN });
      for (const own of [{}, stranger]) {
        const { refusal } = await refused(served, { tls: { ca, ...own } });
        expect(refusal.reason).toBe(rejectUnauthorized ? 'tls' : 'authorize');
      }
      expect(await (await served.dial({ tls: { ca, ...client } })).call('session')).toBe('client');
    },
  );

  testWithOpenssl('a client that stalls in the handshake is dropped', async () => {
    const { server, port } = await serve(scheme, { tls: certificates().server, handshakeTimeout: 20 });
    const socket = createConnection(port, '127.0.0.1').resume();
    const [refusal] = await Promise.all([nextEvent(server, 'peer-refused'), once(socket, 'close')]);
    expect(refusal.reason).toBe('tls');
  });
});

describe('socket files', () => {
  test('one is private, and is removed at the end', async () => {
    const mask = process.umask();
    const { server } = await serve('unix');
    const path = server.address.slice('unix:'.length);
    expect([statSync(path).mode & 0o777, process.umask()]).toEqual([0o600, mask]);
    await server.close();
    expect(existsSync(path)).toBe(false);
  });

  test('a live one is never replaced', async () => {
    const { server, dial } = await serve('unix');
    const error = await failureOf(listen(server.address));
    expect(error).toMatchObject({ code: 'EADDRINUSE', message: expect.stringContaining(server.address) });
    expect(await (await dial()).call('echo', [1])).toEqual([1]);
  });

  test('an ordinary file is never replaced', async () => {
    const address = anyAddress('unix');
    const path = address.slice('unix:'.length);
    writeFileSync(path, 'precious');
    expect((await failureOf(listen(address))).message).toContain(`${address}: a file that is not a socket`);
    expect(readFileSync(path, 'utf8')).toBe('precious');
  });

  async function leftByKilledServer() {
    const address = anyAddress('unix');
    const path = address.slice('unix:'.length);
    const script = `require('net').createServer().listen(process.argv[1], () => process.kill(process.pid, 'SIGKILL'))`;
    await once(spawn(process.execPath, ['-e', script, path]), 'exit');
    expect(statSync(path).isSocket()).toBe(true);
    return { address, path };
  }

  test('one that a killed server left is replaced', async () => {
    const { address } = await leftByKilledServer();
    const server = closing(await listen(address));
    await Promise.all([nextEvent(server, 'peer-accepted'), connect(address).then(closing)]);
  });

  test('a server waits for another that is replacing the file, and then leaves the new one alone', async () => {
    const { address, path } = await leftByKilledServer();
    mkdirSync(`${path}.starting`);
    const second = failureOf(listen(address).then(closing));
    // A whole exchange elsewhere gives the second server time to act, if it does not wait.
    await (await (await serve('unix')).dial()).call('echo');
    rmSync(path);
    closing(createServer((socket) => socket.destroy()).listen(path));
    rmdirSync(`${path}.starting`);
    expect(await second).toMatchObject({ code: 'EADDRINUSE' });
    expect(readdirSync(dirname(path))).toEqual(['rpc.sock']);
  });

  test('the lock of a server that died while it started is taken over', async () => {
    const { address, path } = await leftByKilledServer();
    mkdirSync(`${path}.starting`);
    utimesSync(`${path}.starting`, 0, 0);
    closing(await listen(address));
    expect(readdirSync(dirname(path))).toEqual(['rpc.sock']);
  });
});

test.each(['ws', 'http'])('a client of %s that never sends its request is dropped', async (scheme) => {
  const { port } = await serve(scheme, { handshakeTimeout: 20 });
  expect(await text(createConnection(port, '127.0.0.1'))).toMatch(/^HTTP\/1.1 408/);
});

test('a client that goes while authorize is asked is never accepted, and frees its place', async () => {
  const verdict = latch<string>();
  const { server, dial } = await serve('tcp', { authorize: () => verdict.opened, maxPeers: 1 });
  const stream = new PassThrough();
  const accepting = server.accept(stream);
  await once(stream.destroy(), 'close');
  verdict.open('ok');
  await accepting;
  expect(server.peers.size).toBe(0);
  expect(await (await dial()).call('session')).toBe('ok');
});
