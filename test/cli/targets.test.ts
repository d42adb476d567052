import { readFileSync } from 'node:fs';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { expect, test } from 'vitest';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { COMMAND, cli, fileWith, server as fixtureServer, jsonLines, savings } from '../support/command.js';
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

testWithOpenssl('PEM files are read as editors save them, and a file that is no PEM is refused', async () => {
  const { ca, server: own, client } = certificates();
  const { server } = await serve('tls', { tls: { ...own, ca, requestCert: true } });
  const call = ['call', 'echo', '[1]', '--url', server.address];
  for (const save of [savings['UTF-16'], (text: string) => text.replace(/^/gm, '    ')]) {
    const files = Object.entries({ ca, ...client }).flatMap(([flag, pem]) => [`--${flag}`, fileWith(save(`${pem}`))]);
    expect(await cli([...call, ...files])).toMatchObject({ code: 0, stdout: '[1]\n' });
  }
  const refused = await cli([...call, '--ca', fileWith(Buffer.from([0x30, 0x82, 1, 0xff]))]);
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('--ca takes PEM') });
});

test('a server that hangs up on the framing gets the hint that suits --msgpack', async () => {
  const { server } = await serve('tcp', { framing: 'length-prefix', codec: msgpack() });
  server.on('peer-accepted', (peer) => peer.on('warning', () => {}));
  const call = ['call', 'echo', '[1]', '--msgpack', '--url', server.address];
  expect(await cli(call)).toMatchObject({ code: 3, stderr: expect.stringContaining('try --framing length-prefix.') });
  expect(await cli([...call, '--framing', 'length-prefix'])).toMatchObject({ code: 0, stdout: '[1]\n' });
});

test('an error answer shows that the framing is right, so no hint follows it', async () => {
  const { server, router } = await serve('tcp');
  router.handle('leave', () => new Promise(() => server.dispose()));
  const { code, stderr } = await cli(['repl', '--url', server.address], { input: 'absent\nleave\n' });
  expect({ code, stderr }).toEqual({ code: 3, stderr: expect.stringMatching(/-32601.*ended the connection/s) });
  expect(stderr).not.toContain('--framing');
});

test.each([[['--dialect', 'mcp']], [['--dialect', 'lsp', '--msgpack']], [['--framing', 'length-prefix', '--msgpack']]])(
  'tap takes the flags %j that describe a server to call',
  async (flags) => {
    const out = fileWith('');
    const tap = [...COMMAND, 'tap', '--out', out, ...flags, '--', ...fixtureServer()];
    const outcome = await cli(['call', 'echo', '{"a":1}', ...flags, '--', ...tap]);
    expect(outcome).toMatchObject({ code: 0, stdout: '{"a":1}\n' });
    const [, ...entries] = jsonLines(readFileSync(out, 'utf8'));
    expect(entries).toMatchObject([{ message: { method: 'echo' } }, { message: { result: { a: 1 } } }, { exit: {} }]);
  },
);

test.each([
  ['call sum 1 2 -- node', 'Params are one JSON value'],
  ['call sum [1,2] node server.mjs', "A server's command follows --."],
  ['repl node server.mjs', "A server's command follows --."],
  ['report a.jsonl b.jsonl', 'pipe them into "report -"'],
])('the surplus arguments of %s exit 2, with the remedy', async (line, remedy) => {
  expect(await cli(line.split(' '))).toMatchObject({ code: 2, stderr: expect.stringContaining(remedy) });
});
