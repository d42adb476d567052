import { once } from 'node:events';
import { connect } from 'jsonrpc-duplex/node';
import { describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { openPage, testInBrowser } from '../support/browser.js';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { cli, fileWith, program, server, start } from '../support/command.js';
import { closing, failureOf, next } from '../support/peers.js';
import { anyAddress } from '../support/servers.js';
import { PYTHON, projectPath, testNeeding } from '../support/system.js';

async function startBridge(flags: string[] = [], { scheme = 'ws', command = server(), env = {} } = {}) {
  const running = start(['bridge', '--listen', anyAddress(scheme), ...flags, '--', ...command], { env });
  const [, address] = await running.shows('stdout', /^(.+)\n/);
  const dial = async (options = {}, query = '') => closing(await connect(address + query, options));
  return { ...running, address, dial };
}

const expectGone = (pid: number) => expect(() => process.kill(pid, 0)).toThrow('ESRCH');

test.each(['ws', 'tcp', 'unix'])(
  'over %s, each client gets a server of its own, which ends with it',
  async (scheme) => {
    const { dial, shows } = await startBridge(scheme === 'tcp' ? ['--no-token'] : [], { scheme });
    const [one, other] = [await dial(), await dial()];
    one.handle('name', () => 'Zürich');
    expect(await one.call('ask', ['name'])).toBe('Zürich');
    const [first, second] = [await one.call('process'), await other.call('process')];
    await one.close();
    await shows('stderr', /client 1: ended/);
    expectGone(first.pid);
    expect((await other.call('process')).pid).toBe(second.pid);
  },
);

test("a server's crash ends its client alone, who gets the exit code but not the log", async () => {
  const { dial, shows } = await startBridge();
  const client = await dial();
  const { message } = await failureOf(client.call('quit', [7, 'A private log']));
  expect(message).toContain('exited with code 7');
  expect(message).not.toContain('private');
  await client.closed;
  await shows('stderr', /client 1: .*code 7.*A private log/s);
  expect(await (await dial()).call('echo', [1])).toEqual([1]);
});

test('a command that does not exist is told of', async () => {
  const { dial, shows } = await startBridge([], { command: ['no-such-server'] });
  await (await dial()).closed;
  expect((await shows('stderr', /client 1: .*no-such-server.*/))[0]).toContain('not found');
});

test('output that a server never read is told of', async () => {
  const { dial, shows } = await startBridge([], { command: program('setInterval(() => {}, 1000)') });
  const client = await dial();
  await client.notify('save', ['x'.repeat(3_000_000)]);
  await client.close();
  await shows('stderr', /client 1: The server stopped reading, with \d+ bytes unsent/);
});

describe('a server that outlives its stdin and ignores SIGTERM', () => {
  const command = program(`
    process.on('SIGTERM', () => {});
    setInterval(() => {}, 1000);
    console.log(JSON.stringify({ jsonrpc: '2.0', method: 'started', params: [process.pid] }));`);

  async function startStubborn() {
    const running = await startBridge(['--framing', 'newline'], { command });
    const client = await running.dial({ listen: false });
    const started = next(client, 'notification');
    client.listen();
    return { ...running, client, pid: (await started).params[0] };
  }

  test('is gone once its client has left', async () => {
    const { client, shows, pid } = await startStubborn();
    await client.close();
    await shows('stderr', /client 1: ended/);
    expectGone(pid);
  });

  test.each([
    ['SIGINT', 130],
    ['SIGTERM', 143],
    ['SIGHUP', 129],
  ] as const)('is gone after %s', async (signal, code) => {
    const { child, ended, pid } = await startStubborn();
    child.kill(signal);
    expect((await ended).code).toBe(code);
    expectGone(pid);
  });
});

test('refuses a foreign origin, and starts nothing for it', async () => {
  const { dial, child, ended } = await startBridge(['--origin', 'https://a.example', '--origin', 'https://b.example']);
  await expect(dial({ headers: { origin: 'https://c.example' } })).rejects.toMatchObject({ status: 403 });
  expect(await (await dial({ headers: { origin: 'https://a.example' } })).call('echo', [1])).toEqual([1]);
  child.kill();
  const { stderr } = await ended;
  expect(stderr).toMatch(/Refused 127.0.0.1.*c\.example.*--origin/);
  expect(stderr.match(/connected/g)).toHaveLength(1);
});

test('refuses one client too many, until another has left', async () => {
  const { dial, shows } = await startBridge(['--max-peers', '2']);
  const [first] = [await dial(), await dial()];
  await expect(dial()).rejects.toMatchObject({ status: 503 });
  await shows('stderr', /--max-peers is 2/);
  await first.close();
  await shows('stderr', /client 1: ended/);
  expect(await (await dial()).call('echo', [1])).toEqual([1]);
});

describe('a token', () => {
  const token = 'a+b/c=';

  test('is made anew for each start, unless --no-token is given', async () => {
    const [one, other, open] = await Promise.all([startBridge(), startBridge(), startBridge(['--no-token'])]);
    const [bare] = one.address.split('?');
    for (const query of ['', new URL(other.address).search]) {
      await expect(connect(bare + query)).rejects.toMatchObject({ status: 401 });
    }
    expect(open.address).not.toContain('token');
    for (const { dial } of [one, open]) expect(await (await dial()).call('echo', [1])).toEqual([1]);
  });

  test('is taken from a header or from the address, and no other is', async () => {
    const { dial, child, ended } = await startBridge(['--token', token]);
    for (const query of ['', '?token=', '?token=a', `?token=${token}x`, `?other=${token}`]) {
      await expect(dial({}, query)).rejects.toMatchObject({ status: 401 });
    }
    await expect(dial({ headers: { authorization: 'Bearer a+b/d=' } })).rejects.toMatchObject({ status: 401 });
    const clients = [
      await dial({ headers: { authorization: `Bearer ${token}` } }),
      await dial({}, `?token=${token}`),
      await dial({}, `/lsp?a=1&token=${encodeURIComponent(token)}`),
    ];
    for (const client of clients) expect(await client.call('echo', [1])).toEqual([1]);
    child.kill();
    const { stdout, stderr } = await ended;
    expect(stderr.match(/connected/g)).toHaveLength(3);
    expect(stdout + stderr).not.toContain(token);
  });

  test('may come from the environment, where the server does not find it', async () => {
    const { dial } = await startBridge([], { env: { JSONRPC_DUPLEX_TOKEN: token, OTHER: 'kept' } });
    await expect(dial()).rejects.toMatchObject({ status: 401 });
    const { env } = await (await dial({}, `?token=${token}`)).call('process');
    expect([env.JSONRPC_DUPLEX_TOKEN, env.OTHER]).toEqual([undefined, 'kept']);
  });

  testInBrowser('lets a page in', async () => {
    const { run, origin } = await openPage({
      '/page.js': `
        import { fromWebSocket, Peer } from 'jsonrpc-duplex';
        export default (url) => new Peer(fromWebSocket(new WebSocket(url))).call('echo', [1]).catch(() => 'refused');`,
    });
    const { address } = await startBridge(['--token', token, '--origin', origin]);
    expect(await run('/page.js', `${address}?token=${token}`)).toEqual([1]);
    expect(await run('/page.js', address)).toBe('refused');
  });
});

testWithOpenssl('--cert and --key serve wss://', async () => {
  const { ca, server: own } = certificates();
  const { dial } = await startBridge(['--cert', fileWith(own.cert), '--key', fileWith(own.key)], { scheme: 'wss' });
  expect(await (await dial({ tls: { ca } })).call('echo', [1])).toEqual([1]);
});

test("call reaches MCP's reference server through it", async () => {
  const command = [projectPath('node_modules/.bin/mcp-server-everything'), 'stdio'];
  const { address } = await startBridge(['--dialect', 'mcp', '--no-token'], { scheme: 'tcp', command });
  const outcome = await cli(['call', 'ping', '--init', '--dialect', 'mcp', '--url', address]);
  expect(outcome).toMatchObject({ code: 0, stdout: '{}\n' });
});

testNeeding('python3-debugpy', [PYTHON, '-c', 'import debugpy'])(
  "a debug adapter's messages pass untouched",
  async () => {
    const { address } = await startBridge(['--dialect', 'dap'], { command: [PYTHON, '-m', 'debugpy.adapter'] });
    const socket = closing(new WebSocket(address));
    const answered = new Promise((resolve) =>
      socket.on('message', (data) => /"response"/.test(String(data)) && resolve(JSON.parse(String(data)))),
    );
    await once(socket, 'open');
    socket.send(JSON.stringify({ seq: 7, type: 'request', command: 'initialize', arguments: { pathFormat: 'odd' } }));
    const failure = { type: 'response', request_seq: 7, command: 'initialize', success: false };
    expect(await answered).toEqual({
      ...failure,
      seq: expect.any(Number),
      message: expect.stringContaining('pathFormat'),
    });
  },
);

describe('before it listens', () => {
  // Should a check let an address through, it is still never bound.
  const NEVER_LISTENING = "require('node:net').Server.prototype.listen = () => { throw Error('It would listen.'); };";
  const attempt = (flags: string[]) =>
    cli(['bridge', ...flags, '--', ...server()], {
      env: { NODE_OPTIONS: `--require ${fileWith(NEVER_LISTENING, 'stub.cjs')}` },
    });

  test.each([
    ['ws://0.0.0.0:0 --no-token', 'Anyone who can reach'],
    ['ws://0:0 --no-token', 'Anyone who can reach'],
    ['ws://[::]:0 --no-token', 'Anyone who can reach'],
    ['tcp://0.0.0.0:0 --no-token', 'Anyone who can reach'],
    ['ws://127.0.0.1.invalid:0 --no-token', 'Anyone who can reach'],
    ['tcp://127.0.0.1:0', 'add --no-token'],
    ['tls://127.0.0.1:0 --cert a.pem --key a.pem', 'add --no-token'],
    ['tcp://0.0.0.0:0 --token a', '--token needs ws://'],
    ['ws://0.0.0.0:0 --token ', 'not empty'],
    ['http://127.0.0.1:0', 'not HTTP'],
    ['wss://127.0.0.1:0', 'need --cert and --key'],
    ['ws://127.0.0.1:0 --key a.pem', 'need a wss://'],
    ['tcp://127.0.0.1:0 --origin https://a.example', '--origin needs ws://'],
    ['ws://127.0.0.1:0 --origin a.example', 'in --origin is no origin'],
    ['ws://127.0.0.1:0 --max-peers 0', '1 or more'],
  ])('it refuses --listen %s', async (line, message) => {
    const outcome = await attempt(['--listen', ...line.split(' ')]);
    expect(outcome).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  });

  test.each(['ws://localhost:0 --no-token', 'tcp://[::1]:0 --no-token', 'ws://:0 --no-token', 'ws://0.0.0.0:0'])(
    'it takes --listen %s',
    async (line) => {
      const outcome = await attempt(['--listen', ...line.split(' ')]);
      expect(outcome).toMatchObject({ code: 3, stderr: expect.stringContaining('It would listen') });
    },
  );
});
