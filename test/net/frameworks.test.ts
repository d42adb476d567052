import { once } from 'node:events';
import { createServer as createHttpServer, type Server as HttpServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { createAdaptorServer } from '@hono/node-server';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { HttpClient, httpHandler } from 'jsonrpc-duplex/http';
import { type CreateServerOptions, connect, createServer, type EmbeddedServer } from 'jsonrpc-duplex/node';
import { xmlrpc } from 'jsonrpc-duplex/xmlrpc';
import { describe, expect, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { answer, call, closing, failureOf, next } from '../support/peers.js';
import { echoRouter, hosting } from '../support/servers.js';

type Host = (rpc: EmbeddedServer, options: CreateServerOptions) => HttpServer | Promise<HttpServer>;

const userOf = (authorization: string | null | undefined) => authorization === 'Bearer good' && { name: 'Yoko' };
const headers = { authorization: 'Bearer good' };

function inExpress(...parsers: express.RequestHandler[]): Host {
  return (rpc) => {
    const app = express();
    app.use((_request, response, proceed) => response.set('x-hook', 'ran') && proceed(), ...parsers);
    app.get('/own', (_request, response) => response.send('own'));
    app.post('/rpc', rpc.request);
    return createHttpServer(app);
  };
}

function inFastify(parses: boolean): Host {
  return async (rpc) => {
    const app = Fastify();
    if (!parses) {
      app.removeAllContentTypeParsers();
      app.addContentTypeParser('*', (_request, _payload, done) => done(null));
    }
    app.addHook('onRequest', async (_request, reply) => void reply.header('x-hook', 'ran'));
    app.get('/own', () => 'own');
    app.post('/rpc', rpc.request);
    await app.ready();
    return app.server;
  };
}

const inHono: Host = (_rpc, { router = echoRouter(), limits }) => {
  const handler = httpHandler(router, { limits, authorize: (request) => userOf(request.headers.get('authorization')) });
  const app = new Hono();
  app.use(async (context, proceed) => {
    await proceed();
    context.header('x-hook', 'ran');
  });
  app.get('/own', (context) => context.text('own'));
  app.post('/rpc', (context) => handler(context.req.raw));
  return createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false }) as HttpServer;
};

async function start(host: Host, more: CreateServerOptions = {}) {
  const router = echoRouter();
  const options: CreateServerOptions = {
    router,
    path: '/rpc',
    authorize: (client) => userOf(client.headers.authorization),
    ...more,
  };
  const rpc = createServer(options);
  const web = (await host(rpc, options)).on('upgrade', rpc.upgrade);
  const address = await hosting(web);
  closing(rpc);
  const post = (body: any, own = {}) =>
    fetch(`http://${address}/rpc`, {
      method: 'POST',
      body,
      headers: { ...headers, 'content-type': 'application/json', ...own },
    });
  return { rpc, web, router, address, post };
}

describe.each([
  ['Express', inExpress()],
  ['Express with its JSON and form parsers', inExpress(express.json({ limit: '2mb' }), express.urlencoded())],
  ['Express that parses any type as JSON', inExpress(express.json({ type: '*/*', limit: '2mb' }))],
  ['Express with its raw parser', inExpress(express.raw({ type: '*/*', limit: '2mb' }))],
  ['Fastify', inFastify(true)],
  ['Fastify with no parser', inFastify(false)],
  ['Hono', inHono],
])('%s', (name, host) => {
  test('serves HTTP and WebSocket on one port, beside its own routes, with one authorize', async () => {
    const { rpc, address, post } = await start(host);
    const large = ['é'.repeat(200_000)];
    const socket = closing(await connect(`ws://${address}/rpc`, { headers }));
    for (const client of [socket, new HttpClient(`http://${address}/rpc`, { headers })]) {
      expect(await client.call('session')).toEqual({ name: 'Yoko' });
      expect(await client.call('echo', large)).toEqual(large);
      await client.notify('echo');
    }
    const [heard] = await Promise.all([next(socket, 'notification'), rpc.broadcast('changed')]);
    expect(heard.method).toBe('changed');
    expect(await (await fetch(`http://${address}/own`)).text()).toBe('own');
    expect((await post(JSON.stringify(call(1, 'echo')))).headers.get('x-hook')).toBe('ran');
    expect(await failureOf(connect(`ws://${address}/rpc`))).toMatchObject({ status: 401 });
    expect(await failureOf(new HttpClient(`http://${address}/rpc`).call('echo'))).toMatchObject({ status: 401 });
  });

  test('refuses a form post, and a foreign page', async () => {
    const { router, post } = await start(host);
    const run = vi.fn();
    router.handle('run', run);
    const json = JSON.stringify(call(1, 'run'));
    const form = name.includes('any type') ? json : 'jsonrpc=2.0&id=1&method=run';
    expect((await post(form, { 'content-type': 'application/x-www-form-urlencoded' })).status).toBe(415);
    expect((await post(json, { 'content-type': 'text/plain' })).status).toBe(415);
    if (host !== inHono) expect((await post(json, { origin: 'https://foreign.example' })).status).toBe(403);
    expect(run).not.toHaveBeenCalled();
  });

  test('never runs a call with a rounded integer', async () => {
    const { address } = await start(host);
    const echo = new HttpClient(`http://${address}/rpc`, { headers }).call('echo', [9007199254740993n]);
    if (/JSON|Fastify$/.test(name)) await expect(echo).rejects.toThrow('may have rounded');
    else expect(await echo).toEqual([9007199254740993n]);
  });

  test('checks depth and batchSize', async () => {
    const { post } = await start(host, { limits: { depth: 4, batchSize: 2 } });
    const ask = async (message: unknown) => (await post(JSON.stringify(message))).json();
    const echo = call(1, 'echo', [1]);
    expect(await ask([echo, echo])).toEqual([answer(1, [1]), answer(1, [1])]);
    expect((await ask([echo, echo, echo])).error.message).toContain('limits.batchSize is 2');
    expect((await ask(call(1, 'echo', [[[[[]]]]]))).error.message).toContain('limits.depth is 4');
  });
});

test.each([express.json(), express.raw({ type: '*/*' })])(
  'a body that was decompressed is taken as it is',
  async (parser) => {
    const { post } = await start(inExpress(parser));
    const response = await post(gzipSync(JSON.stringify(call(1, 'echo', [1]))), { 'content-encoding': 'gzip' });
    expect(await response.json()).toEqual(answer(1, [1]));
  },
);

test.each([inExpress(express.json({ strict: false })), inFastify(true)])(
  "a call inside a JSON string, which the framework's hooks would not see, does not run",
  async (host) => {
    const { post } = await start(host);
    const response = await post(JSON.stringify(JSON.stringify(call(1, 'echo'))));
    expect((await response.json()).error.code).toBe(-32600);
  },
);

test('a body that a middleware has used up is an error, not a wait', async () => {
  const { post } = await start(inExpress((request, _response, proceed) => request.resume().on('end', proceed)));
  const response = await post(JSON.stringify(call(1, 'echo')));
  expect([response.status, await response.text()]).toEqual([400, expect.stringContaining('a middleware has read it')]);
});

test('XML-RPC passes the JSON parser, and WebSockets go on in JSON', async () => {
  const { address } = await start(inExpress(express.json()), { accept: [xmlrpc()] });
  expect(await new HttpClient(`http://${address}/rpc`, { headers, codec: xmlrpc() }).call('echo', [1])).toEqual([1]);
  expect(await closing(await connect(`ws://${address}/rpc`, { headers })).call('echo', [2])).toEqual([2]);
});

test('under a mounted router, a handler sees the whole URL', async () => {
  const mounted: Host = (rpc) => createHttpServer(express().use('/rpc', rpc.request));
  const { router, address, post } = await start(mounted);
  router.handle('url', (_, { request }) => request.url);
  expect(await (await post(JSON.stringify(call(1, 'url')))).json()).toEqual(answer(1, `http://${address}/rpc`));
});

test('an upgrade for another path is left to other listeners, or gets 404 if there is none', async () => {
  const { web, address } = await start((rpc) => createHttpServer(rpc.request));
  expect(await failureOf(connect(`ws://${address}/chat`))).toMatchObject({ status: 404 });
  expect((await fetch(`http://${address}/chat`, { method: 'POST' })).status).toBe(404);
  const chat = new WebSocketServer({ noServer: true });
  web.on('upgrade', (request, socket, head) => {
    if (request.url === '/chat') chat.handleUpgrade(request, socket, head, (client) => client.close(4000));
  });
  expect((await once(new WebSocket(`ws://${address}/chat`), 'close'))[0]).toBe(4000);
  expect(await closing(await connect(`ws://${address}/rpc?a=1`, { headers })).call('echo', [1])).toEqual([1]);
});

test('close ends its own clients, and leaves the web server running', async () => {
  const { rpc, address, post } = await start(inExpress());
  const client = await connect(`ws://${address}/rpc`, { headers });
  await rpc.close();
  expect(await client.closed).toMatchObject({ reason: 'ended' });
  expect((await post(JSON.stringify(call(1, 'echo')))).status).toBe(503);
  expect(await failureOf(connect(`ws://${address}/rpc`, { headers }))).toMatchObject({ status: 503 });
  expect(await (await fetch(`http://${address}/own`)).text()).toBe('own');
});

test.each([
  [{ path: 'rpc' }, /must start with \//],
  [{ tls: {} }, /your own web server/],
  [{ codec: 'json' }, /codec/],
  [{ origins: ['example.com'] }, /is no origin/],
])('%j throws at once', (options, message) => {
  expect(() => createServer(options as any)).toThrow(message);
});

test('a middleware that listens to the body does not take it away', async () => {
  let counted = 0;
  const countBytes: express.RequestHandler = (request, _response, proceed) => {
    request.on('data', (chunk) => (counted += chunk.length));
    proceed();
  };
  const { post } = await start(inExpress(countBytes), {
    authorize: () => new Promise((resolve) => setImmediate(resolve, true)),
  });
  const body = JSON.stringify(call(1, 'echo', [2]));
  expect([await (await post(body)).json(), counted]).toEqual([answer(1, [2]), body.length]);
});
