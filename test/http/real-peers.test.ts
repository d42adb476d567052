import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import jayson from 'jayson/promise/index.js';
import { RpcError } from 'jsonrpc-duplex';
import { HttpClient } from 'jsonrpc-duplex/http';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startAria2, testWithAria2 } from '../support/aria2.js';
import { openPage, testInBrowser } from '../support/browser.js';
import { answer, call, failureOf, note } from '../support/peers.js';
import { serve } from '../support/servers.js';
import { PYTHON, projectPath, testNeeding } from '../support/system.js';

const testWithJsonrpclib = testNeeding('python3-jsonrpclib-pelix', [PYTHON, '-c', 'import jsonrpclib']);
const testWithCurl = testNeeding('curl', ['curl', '--version']);

describe('our client', () => {
  testWithAria2('calls aria2, whose errors come with HTTP 400 and 500', async () => {
    const { http, token, folder } = await startAria2();
    const client = new HttpClient(http, { strict: true });
    expect((await client.remote.aria2.getGlobalOption(token)).dir).toBe(folder);

    const unknown = await failureOf(client.call('aria2.nothing', [token]));
    expect([unknown instanceof RpcError, unknown.code]).toEqual([true, 1]);
    const named = await client.send(call(1, 'aria2.getVersion', { token }));
    expect(named).toMatchObject({ raw: { status: 500 }, data: { ok: false, code: -32602 } });
    await expect(client.notify('aria2.getVersion', [token])).rejects.toMatchObject({ code: -32600 });
    await expect(new HttpClient(`${http}/wrong`).call('m')).rejects.toMatchObject({ name: 'HttpError', status: 404 });

    const results = await client.batch([
      { method: 'aria2.getGlobalStat', params: [token] },
      { method: 'aria2.getVersion', params: [token], notification: true },
      { method: 'aria2.tellStatus', params: [token, '0123456789abcdef'] },
    ]);
    expect(results).toMatchObject([{ value: { numActive: '0' } }, { status: 'fulfilled' }, { reason: { code: 1 } }]);
  });

  testWithJsonrpclib("calls Python's jsonrpclib, which answers a notification with an empty 200", async () => {
    const python = spawn(PYTHON, [projectPath('fixtures/jsonrpclib-server.py')], {
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    onTestFinished(() => void python.kill());
    const [port] = await once(python.stdout, 'data');
    const client = new HttpClient(`http://127.0.0.1:${Number(port)}`, { strict: true });

    const long = 'Zoë 🦊 '.repeat(5000);
    expect(await client.remote.echo(long)).toBe(long);
    expect(await client.remote.math.divide({ a: 1, b: 4 })).toBe(0.25);
    await expect(client.remote.math.divide(1, 0)).rejects.toMatchObject({ name: 'RpcError', code: -32603 });
    await client.notifier.note('alone');
    await client.batch([{ method: 'note', params: ['listed'], notification: true }]);
    expect(await client.batch([{ method: 'notes' }, { method: 'nothing' }], { ids: 'uuid' })).toMatchObject([
      { value: ['alone', 'listed'] },
      { reason: { code: -32601 } },
    ]);
  });

  test("calls jayson's server", async () => {
    const server = new jayson.Server({ add: async ([a, b]: any) => a + b }).http().listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const client = new HttpClient(`http://127.0.0.1:${(server.address() as any).port}`, { strict: true });
    expect([await client.remote.add(1, 2), await client.notifier.add(1, 2)]).toEqual([3, undefined]);
  });

  testInBrowser('runs in Chromium, where an address may be relative and a redirect is an error', async () => {
    const { page, origin, run } = await openPage({
      '/page.js': `import { HttpClient } from 'jsonrpc-duplex/http';
        export default (url) => new HttpClient(url, { auth: { username: 'zoë' } }).call('session')
          .catch(({ name, message }) => name + ': ' + message);`,
    });
    const { server } = await serve('http', { origins: [origin], authorize: ({ headers }) => headers?.authorization });
    expect(await run('/page.js', server.address)).toBe(`Basic ${Buffer.from('zoë:').toString('base64')}`);
    expect(await run('/page.js', '/absent')).toContain(`HttpError: ${origin}/absent answered "session" with HTTP 404`);
    expect(await run('/page.js', (await serve('http')).server.address)).toContain("allows this page's origin");
    await page.route('**/moved', (route) => route.fulfill({ status: 307, headers: { location: server.address } }));
    expect(await run('/page.js', '/moved')).toContain('a browser does not say where to');
  });
});

describe('our server', () => {
  test("answers jayson's client", async () => {
    const client = jayson.Client.http({ host: '127.0.0.1', port: (await serve('http')).port });
    expect(await client.request('echo', { name: 'Zoë 🦊' }, 'a')).toEqual(answer('a', { name: 'Zoë 🦊' }));
    expect(await client.request('echo', [], null as any)).toBeUndefined();
    expect(await client.request([call(1, 'echo', [1]), note('echo'), call(2, 'nothing')] as any)).toMatchObject([
      answer(1, [1]),
      { id: 2, error: { code: -32601 } },
    ]);
  });

  testWithCurl('answers curl', async () => {
    const { server } = await serve('http', { limits: { messageBytes: 1000 } });
    const common = ['-q', '--silent', '--noproxy', '*', '--write-out', ' %{http_code}', server.address];
    const curl = async (...args: string[]) => (await promisify(execFile)('curl', [...common, ...args])).stdout;
    const post = (message: unknown, ...more: string[]) =>
      curl('-H', 'Content-Type: application/json', '-d', JSON.stringify(message), ...more);

    const echoed = `${JSON.stringify(answer(1, ['Zoë']))} 200`;
    expect(await post(call(1, 'echo', ['Zoë']))).toBe(echoed);
    expect(await post(call(1, 'echo', ['Zoë']), '-H', 'Transfer-Encoding: chunked')).toBe(echoed);
    expect(await post(call(1, 'echo', ['Zoë']), '-H', 'Expect: 100-continue')).toBe(echoed);
    expect(await post(note('echo'))).toBe(' 204');
    expect(await post(call(1, 'echo', ['x'.repeat(50_000)]))).toMatch(/messageBytes is 1000.* 413$/s);
    expect(await curl('-d', JSON.stringify(call(1, 'echo')))).toMatch(/Use application\/json.* 415$/s);
    expect(await curl()).toMatch(/with POST.* 405$/s);
  });
});
