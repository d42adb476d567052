import { Router, RpcError } from 'jsonrpc-duplex';
import { HttpClient, httpHandler } from 'jsonrpc-duplex/http';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { closing, failureOf } from '../support/peers.js';
import { serve } from '../support/servers.js';

function failingRouter(options = {}) {
  const router = new Router(options);
  const crash = "console.error('password'); process.stdin.once('data', () => process.exit(1))";
  router.handle('throw', () => Promise.reject(new Error('password')));
  router.handle('child', () => closing(spawnPeer(process.execPath, ['-e', crash])).call('any'));
  router.handle('refuse', () => Promise.reject(new RpcError(7, 'For the client')));
  return router;
}

async function clientOf(scheme: string, options: any) {
  if (scheme === 'httpHandler') {
    const handle = httpHandler(options.router, { maskErrors: options.maskErrors });
    return new HttpClient('http://127.0.0.1/', { fetch: (url, init) => handle(new Request(url, init)) });
  }
  const { server, dial } = await serve(scheme, options);
  return scheme.endsWith('http') ? new HttpClient(server.address) : dial();
}

describe.each(['tcp', 'ws', 'http', 'embedded ws', 'embedded http', 'httpHandler'])('over %s', (scheme) => {
  test("an unexpected throw goes to the server's stderr, and not to the client", async () => {
    const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    const client = await clientOf(scheme, { router: failingRouter() });
    for (const method of ['throw', 'child']) {
      printed.mockClear();
      expect(await failureOf(client.call(method))).toMatchObject({ message: 'Internal error', data: undefined });
      expect(printed.mock.calls.join()).toContain('password');
    }
    expect(await failureOf(client.call('refuse'))).toMatchObject({ code: 7, message: 'For the client' });
  });

  test('maskErrors: false shows it, on the server or on its router', async () => {
    const shown = { maskErrors: false };
    for (const options of [{ router: failingRouter(), ...shown }, { router: failingRouter(shown) }]) {
      await expect((await clientOf(scheme, options)).call('throw')).rejects.toThrow('password');
    }
  });
});

test("a socket file, which is this user's alone, shows it", async () => {
  await expect((await clientOf('unix', { router: failingRouter() })).call('throw')).rejects.toThrow('password');
});
