import { once } from 'node:events';
import { createServer as createHttpServer, request } from 'node:http';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import express from 'express';
import Fastify from 'fastify';
import { ErrorCode } from 'jsonrpc-duplex';
import { type CreateServerOptions, connect, createServer, type EmbeddedServer } from 'jsonrpc-duplex/node';
import { describe, expect, onTestFinished, test } from 'vitest';
import { certificates, testWithOpenssl } from '../support/certificates.js';
import { answer, call, closing, latch, never } from '../support/peers.js';
import { echoRouter, hosting } from '../support/servers.js';

const JSON_TYPE = { 'content-type': 'application/json' };
const logIn = (request) => Object.assign(request, { user: request.headers['x-user'] });

function expressApp(rpc: EmbeddedServer) {
  return express()
    .use(express.json({ limit: '2mb' }), (request, _response, proceed) => logIn(request) && proceed())
    .post('/own', (request, response) => response.json(request.body))
    .post('/rpc', rpc.request);
}

async function inFastify(rpc: EmbeddedServer, options = {}) {
  const app = Fastify(options);
  app.addHook('onRequest', async (request) => void logIn(request));
  app.post('/own', (request) => request.body).post('/rpc', rpc.request);
  await app.ready();
  return app.server;
}

function rpcServer(options: CreateServerOptions = {}) {
  const router = echoRouter();
  const authorize = ({ request }) => request.user ?? request.headers['x-user']?.toUpperCase();
  return { router, rpc: closing(createServer({ router, path: '/rpc', authorize, ...options })) };
}

describe('a client that offers h2c', () => {
  const offer = { ...JSON_TYPE, connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AAMAAABk' };
  async function post(url: string, message: unknown, send: any = request, options = {}) {
    const sent = send(url, { method: 'POST', headers: { ...offer, 'x-user': 'ada' }, ...options });
    const [response] = await once(sent.end(JSON.stringify(message)), 'response');
    return JSON.parse(await text(response));
  }

  test.each([
    ['Express', async (rpc) => createHttpServer(expressApp(rpc))],
    ['Fastify', inFastify],
  ])('is served over HTTP/1.1 by %s, through its middleware and on its own routes too', async (_name, host) => {
    const { rpc } = rpcServer();
    const address = await hosting((await host(rpc)).on('upgrade', rpc.upgrade));
    const large = ['é'.repeat(300_000)];
    expect(await post(`http://${address}/rpc`, call(1, 'session'))).toEqual(answer(1, 'ada'));
    expect(await post(`http://${address}/rpc`, call(1, 'echo', large))).toEqual(answer(1, large));
    expect(await post(`http://${address}/own`, [1])).toEqual([1]);
    // A WebSocket passes no middleware, so its request is Node's own.
    const socket = closing(await connect(`ws://${address}/rpc`, { headers: { 'x-user': 'ada' } }));
    expect(await socket.call('session')).toBe('ADA');
  });

  testWithOpenssl('is served over TLS', async () => {
    const [{ rpc }, { ca, server }] = [rpcServer(), certificates()];
    const address = await hosting(https.createServer(server, expressApp(rpc)).on('upgrade', rpc.upgrade));
    expect(await post(`https://${address}/rpc`, call(1, 'session'), https.request, { ca })).toEqual(answer(1, 'ada'));
  });
});

// Express's own `app` cannot take the requests of node:http2, but its router and its middleware can.
const inExpressRouter = async (rpc) => {
  const routes = express.Router().use((request, _response, proceed) => logIn(request) && proceed());
  routes.post('/rpc', rpc.request);
  return http2.createServer((request: any, response: any) => routes(request, response, () => response.end()));
};

describe.each([
  ["Express's router", inExpressRouter],
  ['Fastify', (rpc) => inFastify(rpc, { http2: true })],
])('HTTP/2 under %s', (_name, host) => {
  async function start(options?: CreateServerOptions) {
    const { rpc, router } = rpcServer(options);
    const web = (await host(rpc)).listen(0, '127.0.0.1');
    await once(web, 'listening');
    const origin = `http://127.0.0.1:${(web.address() as AddressInfo).port}`;
    const session = http2.connect(origin);
    onTestFinished(() => void web.close() ?? session.destroy());
    const open = (message: unknown, more = {}) =>
      session
        .request({ ':method': 'POST', ':path': '/rpc', ...JSON_TYPE, 'x-user': 'ada', ...more })
        .end(JSON.stringify(message));
    async function post(message: unknown, more = {}) {
      const stream = open(message, more);
      const [headers] = await once(stream, 'response');
      const body = await text(stream);
      return { headers, ...(headers[':status'] === 200 && JSON.parse(body)) };
    }
    return { rpc, router, origin, open, post };
  }

  test('knows the user, the URL and the origin of each of many requests on one connection', async () => {
    const { router, origin, post } = await start({ origins: ['https://app.example'] });
    router.handle('url', (_, { request }) => `${request.headers.get('x-user')} at ${request.url}`);
    const users = ['ada', 'bob', 'cy'];
    const answers = await Promise.all(users.map((user) => post(call(1, 'session'), { 'x-user': user })));
    expect(answers.map(({ result }) => result)).toEqual(users);
    expect((await post(call(1, 'url'), { origin })).result).toBe(`ada at ${origin}/rpc`);
    const listed = await post(call(1, 'echo'), { origin: 'https://app.example' });
    expect(listed.headers['access-control-allow-origin']).toBe('https://app.example');
    expect((await post(call(1, 'echo'), { origin: 'https://foreign.example' })).headers[':status']).toBe(403);
    expect((await post(call(1, 'echo'), { 'x-user': '' })).headers[':status']).toBe(401);
  });

  test('a stream that is cancelled aborts its handler, frees its place, and leaves the connection alone', async () => {
    const { router, open, post } = await start({ maxPeers: 1 });
    const started = latch<AbortSignal>();
    router.handle('wait', (_, { signal }) => Promise.resolve(started.open(signal)).then(never));
    const stream = open(call(1, 'wait'));
    const aborted = once(await started.opened, 'abort');
    stream.close(http2.constants.NGHTTP2_CANCEL);
    await aborted;
    expect((await post(call(2, 'echo', [1]))).result).toEqual([1]);
  });

  test('a drain finishes a call in flight, and refuses a new one', async () => {
    const { rpc, router, post } = await start();
    const [started, hold] = [latch(), latch<string>()];
    router.handle('slow', () => Promise.resolve(started.open()).then(() => hold.opened));
    const slow = post(call(1, 'slow'));
    await started.opened;
    const closed = rpc.close({ drain: 50_000, refuseNew: true });
    expect((await post(call(2, 'echo'))).error.code).toBe(ErrorCode.Closing);
    hold.open('done');
    expect((await slow).result).toBe('done');
    await closed;
  });
});
