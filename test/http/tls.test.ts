import { once } from 'node:events';
import { createServer, type ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { connect, listen, nodeHttpClient } from 'jsonrpc-duplex/node';
import { expect, onTestFinished, test } from 'vitest';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { answer, failureOf } from '../support/peers.js';
import { replying, stubServer } from './stub-server.js';

/** Node's HTTPS server, which demands a client certificate and answers with its name, or redirects. */
async function httpsServer(options: ServerOptions = {}, location?: string) {
  const { ca, server: identity } = certificates();
  const server = createServer({ ...identity, ca, requestCert: true, ...options }, (request, response) => {
    const name = (request.socket as TLSSocket).getPeerCertificate().subject?.CN ?? 'nobody';
    if (location) response.writeHead(307, { location }).end();
    else response.end(JSON.stringify(answer(1, [name, request.headers['content-length']])));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `https://127.0.0.1:${(server.address() as AddressInfo).port}/`;
}

const clientOf = (url: string, options = {}) => nodeHttpClient(url, { config: false, ...options });

testWithOpenssl('a server that demands a client certificate gets it, from the client or from one call', async () => {
  const { ca, client } = certificates();
  const url = await httpsServer();
  expect(await clientOf(url, { tls: { ca, ...client } }).call('m')).toEqual(['client', '37']);
  const anonymous = clientOf(url, { tls: { ca: Buffer.from(ca) } });
  expect(await anonymous.call('m', [], { tls: { ca, ...client } })).toContain('client');
  await expect(anonymous.call('m')).rejects.toMatchObject({ name: 'HttpError', status: undefined });
});

testWithOpenssl('each failure of TLS says what to do, and shows no key', async () => {
  const { ca, client, stranger } = certificates();
  const messageOf = async (url: string, tls?: object) => (await failureOf(clientOf(url, { tls }).call('m'))).message;
  const url = await httpsServer();
  expect(await messageOf(url)).toContain('pass tls: { ca }');
  expect(await messageOf(url, { ca })).toContain('client certificate');
  expect(await messageOf(url, { ca, ...stranger })).toContain('client certificate');
  expect(await messageOf(url, { ca, cert: client.cert, key: stranger.key })).toMatch(/^[^+]*key values mismatch[^+]*$/);
  expect(await messageOf(await httpsServer(stranger), { ca, ...client })).toContain('pass tls: { ca }');
  expect(await messageOf((await stubServer()).url.replace('http', 'https'), { ca })).toContain('try http://');
});

testWithOpenssl('the client certificate follows no redirect to another origin', async () => {
  const { ca, client } = certificates();
  const url = await httpsServer({}, await httpsServer({ rejectUnauthorized: false }));
  expect(await clientOf(url, { tls: { ca, ...client } }).call('m')).toContain('nobody');
});

test('a path for a PEM text, or tls beside a fetch, throws at once', () => {
  expect(() => clientOf('https://127.0.0.1/', { tls: { ca: './ca.pem' } })).toThrow(/tls.ca .* not its path/);
  expect(() => clientOf('https://127.0.0.1/', { tls: {}, fetch })).toThrow(/one or the other/);
});

test('connect and listen refuse a path for a PEM text too', async () => {
  await expect(connect('wss://127.0.0.1:0', { tls: { ca: 'ca.pem' } })).rejects.toThrow(/tls.ca .* not its path/);
  const tls = { cert: 'cert.pem', key: 'key.pem' };
  await expect(listen('tls://127.0.0.1:0', { tls })).rejects.toThrow(/tls.cert .* not its path/);
});

test.each([401, 429, 503])('status %i is reported as such, and the call is sent once', async (status) => {
  for (const tls of [undefined, {}]) {
    const { url, requests } = await stubServer(replying('No', status, { 'www-authenticate': 'Basic realm="x"' }));
    const error = await failureOf(clientOf(url, { tls, auth: { username: 'me' } }).call('m'));
    expect([error.status, requests.length], error.message).toEqual([status, 1]);
  }
});
