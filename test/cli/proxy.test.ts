import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { expect, test } from 'vitest';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { cli, fileWith } from '../support/command.js';
import { freePort, hosting, serve } from '../support/servers.js';

/** A proxy to ports of loopback. `asked` lists its requests. */
async function startProxy(credentials?: string) {
  const asked: string[] = [];
  const expected = credentials && `Basic ${btoa(credentials)}`;
  const proxy = createServer((incoming, outgoing) => {
    const { method, url, headers } = incoming;
    asked.push(`${method} ${url}`);
    if (headers['proxy-authorization'] !== expected) return void outgoing.writeHead(407).end();
    const onward = request({ host: '127.0.0.1', port: new URL(url).port, method, headers });
    incoming
      .pipe(onward)
      .on('response', (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)));
  });
  proxy.on('connect', ({ url }, socket) => {
    asked.push(`CONNECT ${url}`);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(socket, connect(Number(url.split(':')[1]), '127.0.0.1'), socket, () => {});
  });
  return { host: await hosting(proxy), asked };
}

test('--proxy forwards plain HTTP, and needs no scheme', async () => {
  const [{ server }, { host, asked }] = await Promise.all([serve('http'), startProxy()]);
  const outcome = await cli(['call', 'echo', '[1]', '--url', server.address, '--proxy', host]);
  expect(outcome).toMatchObject({ code: 0, stdout: '[1]\n', stderr: '' });
  expect(asked).toEqual([`POST ${server.address}/`]);
});

test('through a proxy, -v and an error show the status', async () => {
  const [{ host }, gone] = await Promise.all([
    startProxy(),
    hosting(createServer((_, outgoing) => outgoing.writeHead(502).end('gone'))),
  ]);
  const { server } = await serve('http');
  const through = (url: string) => cli(['call', 'echo', '[1]', '-v', '--url', url, '--proxy', host]);
  expect(await through(server.address)).toMatchObject({ code: 0, stderr: expect.stringContaining('(200 OK)') });
  expect(await through(`http://${gone}`)).toMatchObject({ code: 3, stderr: expect.stringMatching(/HTTP 502.*gone/) });
});

test("a proxy gets its address's credentials, which no error shows", async () => {
  const [{ server }, { host }] = await Promise.all([serve('http'), startProxy('ann:s@cret')]);
  const through = (proxy: string) => cli(['call', 'echo', '[1]', '--url', server.address, '--proxy', proxy]);
  expect(await through(`http://ann:s%40cret@${host}`)).toMatchObject({ code: 0, stdout: '[1]\n' });
  const refused = await through(`http://ann:wrong@${host}`);
  expect(refused).toMatchObject({ code: 3, stderr: expect.stringMatching(/407.*--proxy/s) });
  expect(refused.stderr).not.toContain('wrong');
});

test('a proxy that is not there is named', async () => {
  const [{ server }, proxy] = [await serve('http'), `127.0.0.1:${await freePort()}`];
  const outcome = await cli(['call', 'echo', '--url', server.address, '--proxy', proxy]);
  expect(outcome).toMatchObject({ code: 3, stderr: expect.stringContaining(`the proxy ${proxy}`) });
});

testWithOpenssl('HTTPS goes through a tunnel, with --ca, --cert and --key', async () => {
  const { ca, server: own, client } = certificates();
  const { server, port } = await serve('https', { tls: { ...own, ca, requestCert: true } });
  const { host, asked } = await startProxy();
  const call = ['call', 'echo', '[1]', '--url', server.address, '--proxy', `http://${host}`];
  const files = ['--ca', fileWith(ca), '--cert', fileWith(client.cert), '--key', fileWith(client.key)];
  expect(await cli([...call, ...files])).toMatchObject({ code: 0, stdout: '[1]\n' });
  expect(asked).toEqual([`CONNECT 127.0.0.1:${port}`]);
  expect(await cli(call)).toMatchObject({ code: 3, stderr: expect.stringMatching(/certificate/) });
});
