import { xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { expect, test } from 'vitest';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { cli, fileWith } from '../support/command.js';
import { latch } from '../support/peers.js';
import { freePort, serve } from '../support/servers.js';

test.each(['tcp', 'unix', 'ws', 'http'])('call, notify and repl reach a server over %s', async (scheme) => {
  const { server, router } = await serve(scheme);
  const logged = latch<unknown>();
  router.onNotification('log', (params) => logged.open(params));
  const target = ['--url', server.address];
  expect(await cli(['call', 'echo', '[1]', ...target])).toMatchObject({ code: 0, stdout: '[1]\n', stderr: '' });
  expect(await cli(['notify', 'log', '[2]', ...target])).toMatchObject({ code: 0, stdout: '', stderr: '' });
  expect(await logged.opened).toEqual([2]);
  const input = 'echo [3]\nabsent\necho [4]\n';
  expect(await cli(['repl', ...target], { input })).toMatchObject({ code: 1, stdout: '[3]\n[4]\n' });
});

test.each(['tcp', 'ws', 'http'])('a refused connection over %s exits 3', async (scheme) => {
  const outcome = await cli(['call', 'echo', '--url', `${scheme}://127.0.0.1:${await freePort()}`]);
  expect(outcome).toMatchObject({ code: 3, stdout: '', stderr: expect.stringMatching(/refused|listen/i) });
});

test('an address of an unknown kind exits 2', async () => {
  expect(await cli(['call', 'echo', '--url', 'ftp://127.0.0.1:1'])).toMatchObject({ code: 2 });
});

test.each(['ws', 'http'])('--header reaches a server over %s', async (scheme) => {
  const { server } = await serve(scheme, { authorize: ({ headers }) => [headers?.['x-a'], headers?.['x-b']] });
  const { stdout } = await cli(['call', 'session', '--url', server.address, '-H', 'X-A: 1: 2', '--header', 'x-b:3']);
  expect(stdout).toBe('["1: 2","3"]\n');
});

test('--xmlrpc speaks XML-RPC', async () => {
  const { server } = await serve('http', { codec: xmlrpc() });
  expect((await cli(['call', 'echo', '[1, "<é>"]', '--xmlrpc', '--url', server.address])).stdout).toBe('[1,"<é>"]\n');
});

testWithOpenssl.each(['tls', 'https'])('--ca, --cert and --key apply over %s', async (scheme) => {
  const { ca, server: own, client } = certificates();
  const { server } = await serve(scheme, { tls: { ...own, ca, requestCert: true } });
  const call = ['call', 'echo', '[1]', '--url', server.address];
  const files = ['--ca', fileWith(ca), '--cert', fileWith(client.cert), '--key', fileWith(client.key)];
  expect(await cli([...call, ...files])).toMatchObject({ code: 0, stdout: '[1]\n' });
  expect(await cli(call)).toMatchObject({ code: 3, stderr: expect.stringMatching(/certificate/) });
});
