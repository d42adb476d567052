import { AsyncLocalStorage } from 'node:async_hooks';
import { ErrorCode, Router, RpcError } from 'jsonrpc-duplex';
import { HttpClient, httpHandler } from 'jsonrpc-duplex/http';
import { structured } from 'jsonrpc-duplex/objects';
import { describe, expect, test } from 'vitest';
import { failureOf, joined, latch, never, next, rawPeer } from '../support/peers.js';

function methods() {
  const router = new Router();
  let tries = 0;
  router.handle('meta', (params, { meta }) => ({ params, meta }));
  router.handle('flaky', (_, { id }) => (++tries < 3 ? Promise.reject(new RpcError(ErrorCode.Closing, 'no')) : { id }));
  router.handle('never', never);
  return router;
}

const clients = {
  'a peer': (intercept) => joined({ router: methods(), intercept })[0],
  'an MCP peer': (intercept) => joined({ router: methods(), intercept, dialect: 'mcp' })[0],
  HttpClient(intercept) {
    const handler = httpHandler(methods());
    return new HttpClient('http://127.0.0.1/', { intercept, fetch: (url, init) => handler(new Request(url, init)) });
  },
};

const retry = async (request, next) => {
  for (;;) {
    try {
      return await next();
    } catch (error) {
      if (error.code !== ErrorCode.Closing) throw error;
      request.meta.again = 'yes';
    }
  }
};

describe.each(Object.entries(clients))('on %s', (_, make) => {
  test('interceptors run outermost first, and may change the request and the result', async () => {
    const client = make([
      async (request, next) => {
        Object.assign(request, { method: 'meta', params: { a: 2 } }).meta.order = 'outer';
        return [await next()];
      },
      (request, next) => {
        request.meta.order += ' inner';
        request.meta.absent = undefined;
        return next();
      },
    ]);
    expect(await client.call('other', { a: 1 })).toMatchObject([{ params: { a: 2 }, meta: { order: 'outer inner' } }]);
  });

  test('a second next() sends again under a new id, unless the id was given', async () => {
    expect(await make([retry]).call('flaky')).toEqual({ id: 3 });
    await expect(make([retry]).call('flaky', {}, { id: 'mine' })).rejects.toThrow('an id of its own');
  });

  test('each entry of a batch is wrapped, and one can be tried again', async () => {
    const results = await make([retry]).batch([{ method: 'flaky' }, { method: 'meta', params: { a: 1 } }]);
    expect(results.map(({ value }) => value)).toEqual([{ id: 4 }, { params: { a: 1 } }]);
  });

  test.each([{ id: 'x' }, { n: 1 }])('meta %j is refused', async (meta) => {
    const client = make([(request, next) => Object.assign(request, { meta }) && next()]);
    await expect(client.call('meta')).rejects.toThrow(TypeError);
  });

  test('an abort rejects at once while an interceptor waits', async () => {
    const controller = new AbortController();
    const result = make([never]).call('meta', {}, { signal: controller.signal });
    controller.abort('stop');
    expect(await failureOf(result)).toBe('stop');
  });
});

const stamp = (request, next) => {
  request.meta.traceparent = 't';
  return next();
};

test('on the wire meta stands beside method, the order is kept, and a batch stays one', async () => {
  const { peer, read } = rawPeer({ intercept: [stamp] });
  peer.notify('a');
  peer.batch([{ method: 'b' }, { method: 'c', notification: true }]);
  peer.call('d');
  expect(await read()).toEqual({ jsonrpc: '2.0', method: 'a', traceparent: 't' });
  expect(await read()).toMatchObject([{ method: 'b', traceparent: 't' }, { method: 'c' }]);
  expect(await read()).toMatchObject({ method: 'd' });
});

test('under MCP it stands in params._meta, beside the progress token', async () => {
  const { peer, read } = rawPeer({ intercept: [stamp], dialect: 'mcp' });
  peer.call('m', { a: 1 }, { onProgress() {} });
  expect((await read()).params).toEqual({ a: 1, _meta: { traceparent: 't', progressToken: expect.any(String) } });
});

test("a stream's opening is wrapped, and the library's own messages are not", async () => {
  const seen: string[] = [];
  const [client, server] = joined({ intercept: [(request, next) => seen.push(request.method) && next()] });
  server.handle('rows', async function* () {
    for (;;) yield 1;
  });
  server.handle('work', (_, { progress }) => progress(1) ?? never());
  for await (const _ of client.stream('rows')) break;
  const controller = new AbortController();
  await failureOf(client.call('work', {}, { signal: controller.signal, onProgress: () => controller.abort() }));
  expect(seen).toEqual(['rows', 'work']);
});

test('a notification that an interceptor stops with a throw gives a warning', async () => {
  const [client] = joined({ intercept: [() => Promise.reject(new Error('no token'))] });
  client.notify('m');
  expect((await next(client, 'warning')).message).toContain('no token');
});

test('a batch that cannot be sent still rejects whole', async () => {
  await expect(joined({ intercept: [stamp] })[0].batch([{ method: 'm', params: 1 }])).rejects.toThrow(TypeError);
});

describe('AsyncLocalStorage', () => {
  const storage = new AsyncLocalStorage();

  test("progress and partial results run in their caller's context", async () => {
    const [client, server] = joined();
    server.handle('work', (_, { progress, partialResult }) => progress(1) ?? partialResult(2));
    const seen: unknown[] = [];
    const note = () => seen.push(storage.getStore());
    const work = () => client.call('work', {}, { onProgress: note, onPartialResult: note });
    await Promise.all(['a', 'b'].map((name) => storage.run(name, work)));
    expect(seen).toEqual(['a', 'a', 'b', 'b']);
  });

  test.each(['at once', 'later'])("a producer that is returned %s runs in its handler's context", async (when) => {
    const [client, server] = joined();
    const inFinally = latch<unknown>();
    async function* rows() {
      try {
        for (;;) yield storage.getStore();
      } finally {
        inFinally.open(storage.getStore());
      }
    }
    server.use((_, next) => storage.run('handler', next));
    server.handle('rows', when === 'later' ? async () => rows() : rows);
    const values = [];
    for await (const value of client.stream('rows')) if (values.push(value) === 600) break;
    expect(new Set([...values, await inFinally.opened])).toEqual(new Set(['handler']));
  });
});

test('context.done resolves when the response is sent or the stream has ended, with the error if any', async () => {
  const [client, server] = joined();
  const [dones, log, gate] = [new Map(), [] as string[], latch()];
  server.use(({ method, context }, next) => {
    dones.set(method, context.done);
    context.done.then(() => log.push(method));
    return next();
  });
  server.expose({
    good: () => 1,
    bad: () => Promise.reject(new Error('bad')),
    odd: () => Number.NaN,
    note() {},
    never,
  });
  server.handle('rows', async function* () {
    yield 1;
    await gate.opened;
    throw new Error('late');
  });
  const rows = client.stream('rows');
  await rows.next();
  client.notify('note');
  client.call('never');
  await Promise.allSettled(['good', 'bad', 'odd'].map((method) => client.call(method)));
  expect(log.sort()).toEqual(['bad', 'good', 'note', 'odd']);
  gate.open();
  await failureOf(rows.next());
  await server.close();
  const errors = await Promise.all([...dones].map(async ([method, done]) => [method, (await done).error?.message]));
  expect(Object.fromEntries(errors)).toEqual({
    bad: 'bad',
    odd: expect.stringContaining('NaN'),
    rows: 'late',
    never: expect.stringContaining('closed'),
  });
});

describe('a drain', () => {
  const afterToken = async (_request, next) => {
    await new Promise((resolve) => setTimeout(resolve, 20));
    return next();
  };
  const senders = {
    call: (client) => client.call('save'),
    notification: (client) => client.notify('save'),
    batch: (client) => client.batch([{ method: 'save' }]),
  };

  test.each(Object.entries(senders))('waits for a %s that an interceptor still holds', async (_, send) => {
    const [client, server] = joined({ intercept: [afterToken] });
    let saves = 0;
    server.handle('save', () => ++saves);
    const sent = send(client);
    await client.close({ drain: Infinity });
    await Promise.all([sent, server.closed]);
    expect(saves).toBe(1);
  });

  test('does not wait for one that was aborted while its interceptor hangs', async () => {
    const [client] = joined({ intercept: [never] });
    const controller = new AbortController();
    const failure = failureOf(client.call('save', {}, { signal: controller.signal }));
    const closed = client.close({ drain: Infinity });
    controller.abort();
    await closed;
    expect((await failure).name).toBe('AbortError');
  });
});

test('a list that an interceptor makes of a lone instance is sent as it is', async () => {
  const addTenant = (request, next) => {
    request.params = [request.params, 'tenant'];
    return next();
  };
  const [client, server] = joined({ codec: structured(), intercept: [addTenant] });
  server.handle('echo', (params) => params);
  expect(await client.remote.echo(new Map([[1, 2]]))).toEqual([new Map([[1, 2]]), 'tenant']);
});

test('a stream is ended if an interceptor throws after it has been opened', async () => {
  const [client, server] = joined({ intercept: [(_, next) => next().then(() => Promise.reject(new Error('no')))] });
  const ended = latch();
  server.handle('rows', async function* () {
    try {
      for (;;) yield 1;
    } finally {
      ended.open();
    }
  });
  await expect(client.stream('rows').next()).rejects.toThrow('no');
  await ended.opened;
});
