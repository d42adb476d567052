import { PassThrough } from 'node:stream';
import { scope, type } from 'arktype';
import { ErrorCode, ProtocolError, Router, RpcError } from 'jsonrpc-duplex';
import { contract } from 'jsonrpc-duplex/contract';
import { HttpClient, httpHandler } from 'jsonrpc-duplex/http';
import { supervise } from 'jsonrpc-duplex/node';
import { structured } from 'jsonrpc-duplex/objects';
import * as v from 'valibot';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { openPage, testInBrowser } from '../support/browser.js';
import { aborted, closing, failureOf, joined, latch, warningsOf } from '../support/peers.js';
import { builderOf, handlers, libraries, valuesOf } from './builder.js';

describe.each(Object.entries(libraries))('with %s', (_, schemas) => {
  const builder = builderOf(schemas);
  const { BuildFailed } = builder.errors;
  function served(own?: Parameters<typeof handlers>[0]) {
    const sent: unknown[] = [];
    const [client, server] = joined({ trace: ({ message }) => void sent.push(message) });
    builder.implement(server, handlers(own));
    return { client, daemon: builder.client(client), warnings: warningsOf(server), wire: () => JSON.stringify(sent) };
  }

  test('calls, streams and notifications arrive, with defaults, and progress comes in order before the result', async () => {
    const changed = latch<unknown>();
    const { daemon } = served({
      build({ target }, { progress }) {
        for (const share of [1, 2, 3, 4]) progress(share);
        return { ms: 1, files: [{ name: target }] };
      },
      stop: () => 'not declared',
      changed: changed.open,
    });
    const shares: number[] = [];
    const result = await daemon.build(undefined, { onProgress: (share: number) => shares.push(share) });
    expect([result, shares]).toEqual([{ ms: 1, files: [{ name: 'all' }] }, [1, 2, 3, 4]]);
    expect(await valuesOf(daemon.logs())).toEqual([{ text: 'a' }]);
    expect(await daemon.stop()).toBeUndefined();
    await daemon.changed({ file: 'a.ts' });
    expect(await changed.opened).toEqual({ file: 'a.ts' });
  });

  test('bad params answer -32602', async () => {
    const error = await failureOf(served().daemon.build({ target: 1 }));
    expect(error).toMatchObject({ code: ErrorCode.InvalidParams, data: { issues: [{ path: ['target'] }] } });
  });

  test('an undeclared member never leaves, and an error arrives as its class', async () => {
    const secret = 'hunter2';
    const state = { ms: 1, secret, files: [{ name: 'a', secret }] };
    const fail = () => {
      throw new BuildFailed('It does not compile.', { file: 'a.ts', secret });
    };
    const { daemon, wire } = served({
      build: ({ target }) => (target === 'bad' ? fail() : state),
      stop: async () => fail(),
      async *logs() {
        yield { text: 'a', secret };
        fail();
      },
    });
    await daemon.build();
    for (const call of [() => daemon.build({ target: 'bad' }), daemon.stop, () => valuesOf(daemon.logs())]) {
      const error = await failureOf(call());
      expect([error instanceof BuildFailed, error instanceof RpcError, error.data]).toEqual([
        true,
        true,
        { file: 'a.ts' },
      ]);
      expect(error).toMatchObject({ name: 'BuildFailed', code: 1001, message: 'It does not compile.' });
    }
    expect(wire()).not.toContain(secret);
    expect(state.secret).toBe(secret);
  });

  const wrong = 'hunter2';
  const mismatches = {
    'The result of "build"': { build: () => ({ ms: wrong, files: [] }) },
    'The progress of "build"': {
      build(_: unknown, { progress }: any) {
        progress(wrong);
        return { ms: 1, files: [] };
      },
    },
    'The data of the error BuildFailed of "build"': { build: () => Promise.reject(new BuildFailed('No.', [wrong])) },
    'A value of "logs"': {
      async *logs() {
        yield { text: [wrong] };
      },
    },
  };
  const use = (daemon: any, what: string) =>
    failureOf(what.includes('logs') ? valuesOf(daemon.logs()) : daemon.build({}, { onProgress() {} }));

  test.each(Object.entries(mismatches))('%s is refused by its sender, and reported there', async (what, own) => {
    const { daemon, warnings, wire } = served(own);
    expect(await use(daemon, what)).toMatchObject({ code: ErrorCode.InternalError });
    expect(warnings).toMatchObject([{ kind: 'handler', message: expect.stringContaining(what) }]);
    expect(wire()).not.toContain(wrong);
  });

  test.each(Object.entries(mismatches))(
    '%s is refused by the caller, from a server with no contract',
    async (what, own) => {
      const [client, server] = joined();
      for (const [name, handler] of Object.entries(own)) server.handle(name, handler);
      const error = await use(builder.client(client), what);
      expect(error).toBeInstanceOf(ProtocolError);
      expect(error.message).toContain(`${what} does not fit the contract: ${what.includes('result') ? 'ms: ' : ''}`);
    },
  );
});

const builder = builderOf();
const one = (method: object): any => contract({ name: 'one', version: '1', methods: { get: method } });

test('two contracts run in both directions at once, through context.peer and a supervisor', async () => {
  const terminal = one({ result: z.string() });
  const service = closing(
    supervise(() => {
      const [client, server] = joined();
      const build = async (_: unknown, { peer }: any) => ({
        ms: 1,
        files: [{ name: await terminal.client(peer).get() }],
      });
      builder.implement(server, handlers({ build }));
      return client;
    }),
  );
  terminal.implement(service, { get: () => 'asked' });
  const daemon = builder.client(service);
  for (const _ of [1, 2]) {
    expect(await builder.check(service)).toEqual({ version: '2.1.0' });
    expect((await daemon.build()).files).toEqual([{ name: 'asked' }]);
    expect(await valuesOf(builder.client(service.with({ timeout: 60_000 })).logs())).toEqual([{ text: 'a' }]);
    await service.restart();
  }
});

test('it works over HTTP, where a mismatch is printed', async () => {
  const print = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => print.mockRestore());
  const router = new Router();
  const stop = () => Promise.reject(new builder.errors.BuildFailed('No.', {}));
  builder.implement(router, handlers({ stop }));
  const client = new HttpClient('http://127.0.0.1/', {
    fetch: (url, init) => httpHandler(router)(new Request(url, init)),
  });
  const daemon = builder.client(client);
  expect(await builder.check(client)).toEqual({ version: '2.1.0' });
  expect((await daemon.build({ target: 'app' })).files).toEqual([{ name: 'app' }]);
  await expect(daemon.stop()).rejects.toMatchObject({ code: ErrorCode.InternalError });
  expect(print.mock.calls.join()).toMatch(/BuildFailed of "stop".*file: /);
  expect(() => daemon.logs()).toThrow('HTTP cannot carry');
});

test('it carries the values of structured()', async () => {
  const schema = z.object({ at: z.date(), sizes: z.map(z.string(), z.bigint()) });
  const echo = one({ params: schema, result: schema });
  const [client, server] = joined({ codec: structured() });
  echo.implement(server, { get: (params: unknown) => params });
  const value = { at: new Date(1), sizes: new Map([['a', 1n]]) };
  await echo.check(client);
  expect(await echo.client(client).get(value)).toEqual(value);
});

test.each([
  ['an optional result, which JSON makes null', z.string().optional(), undefined, undefined],
  [
    'a recursive ArkType',
    scope({ tree: { 'kids?': 'tree[]' } }).export().tree,
    { kids: [{ kids: [{ extra: 1 }], extra: 1 }] },
    { kids: [{ kids: [{}] }] },
  ],
  ['an ArkType union', type({ kind: "'a'" }).or({ kind: "'b'" }), { kind: 'a', extra: 1 }, { kind: 'a' }],
  ['an ArkType union with no tag', type({ a: 'string' }).or({ b: 'number' }), { b: 1, extra: 1 }, { b: 1 }],
  ['an ArkType record', type('Record<string, number>'), { a: 1 }, { a: 1 }],
])('it carries %s', async (_, result, given, expected) => {
  const service = one({ result });
  const [client, server] = joined();
  service.implement(server, { get: () => given });
  expect(await service.client(client).get()).toEqual(expected);
});

test('middleware sees the cause of a declared error', async () => {
  const [client, server] = joined();
  const cause = new Error('The disk is full.');
  const thrown = Object.assign(new builder.errors.BuildFailed('No.', { file: 'a.ts' }), { cause });
  const seen = latch<unknown>();
  server.use((_, next) => Promise.resolve(next()).catch(seen.open));
  builder.implement(server, handlers({ stop: () => Promise.reject(thrown) }));
  await client.call('stop');
  expect(await seen.opened).toMatchObject({ code: 1001, cause });
});

test('each result of a batch is read when its handler returns it', async () => {
  const counter = one({ result: z.object({ count: z.number() }) });
  const [client, server] = joined();
  const state = { count: 0 };
  counter.implement(server, { get: () => Object.assign(state, { count: state.count + 1 }) });
  expect(await client.batch([{ method: 'get' }, { method: 'get' }])).toMatchObject(
    [1, 2].map((count) => ({ value: { count } })),
  );
});

test('a handler sees a cancellation, and leaving a loop releases a quiet stream', async () => {
  const [client, server] = joined();
  const [started, source] = [latch<AbortSignal>(), new PassThrough({ objectMode: true })];
  const build = (_: unknown, { signal }: any) => {
    started.open(signal);
    return aborted(signal).then((reason) => Promise.reject(reason));
  };
  builder.implement(server, handlers({ build, logs: () => source }));
  const controller = new AbortController();
  const building = failureOf(builder.client(client).build({}, { signal: controller.signal }));
  const signal = await started.opened;
  controller.abort('enough');
  expect(await building).toBe('enough');
  await aborted(signal);

  source.write({ text: 'a' });
  for await (const _ of builder.client(client).logs()) break;
  await new Promise((resolve) => source.once('close', resolve));
});

test('implement registers all or nothing, runs the methods of an instance, and can be undone', async () => {
  const [client, server] = joined();
  expect(() => builder.implement(server, { ...handlers(), changed: undefined })).toThrow('a handler for "changed"');
  class Handlers {
    #text = 'private';
    get() {
      return this.#text;
    }
  }
  const registration = one({ result: z.string() }).implement(server, new Handlers());
  expect(await client.call('get')).toBe('private');
  registration.dispose();
  for (const method of ['build', 'get', 'rpc.discover']) {
    await expect(client.call(method)).rejects.toMatchObject({ code: ErrorCode.MethodNotFound });
  }
});

test.each([
  [
    { methods: { a: { params: z.string().optional() } } },
    'method "a" of the contract "bad" has params of the type string',
  ],
  [{ methods: { a: { params: v.tuple([v.string()]) } } }, 'params of the type tuple'],
  [{ notifications: { a: { params: type('string[]') } } }, 'params of the type array'],
  [{ methods: { a: { errors: ['Gone'] } } }, 'names the error "Gone"'],
  [{ errors: { A: { code: 1 }, B: { code: 1 } } }, 'error "B" of the contract "bad" has the same code as "A"'],
  [{ errors: { A: { code: -32602 } } }, 'reserved in ErrorCode'],
  [{ errors: { A: { code: '1' } } }, 'needs an integer'],
  [{ methods: { 'rpc.discover': {} } }, 'has a reserved name'],
  [{ notifications: { '$/progress': {} } }, 'has a reserved name'],
  [{ methods: { a: {} }, notifications: { a: {} } }, 'has the name of a method'],
  [{ methods: { a: { returns: z.string() } } }, 'cannot have "returns"'],
  [{ methods: { a: { params: { name: z.string() } } } }, 'needs a Standard Schema'],
  [{ methods: { a: z.object({}) } }, 'must be an object that may have'],
  [{ methods: { a: { yields: z.string(), result: z.string() } } }, 'neither a result nor progress'],
  [{ version: 'latest' }, 'major version'],
  [{ name: '' }, 'needs a name'],
])('a bad definition fails when it is made (%#)', (definition, fault) => {
  expect(() => contract({ name: 'bad', version: '1', ...definition } as any)).toThrow(fault);
});

testInBrowser('it runs in a page', async () => {
  const source = `
    import { pair } from 'jsonrpc-duplex';
    import { contract } from 'jsonrpc-duplex/contract';
    import { z } from 'zod';
    const params = z.object({ to: z.number() });
    const counter = contract({ name: 'counter', version: '1.0.0', methods: { count: { params, yields: z.number() } } });
    export default async () => {
      const [client, server] = pair();
      counter.implement(server, { async *count({ to }) { for (let n = 1; n <= to; n++) yield n; } });
      return [await counter.check(client), await Array.fromAsync(counter.client(client).count({ to: 2 }))];
    };`;
  const { run } = await openPage({ '/page.js': source });
  expect(await run('/page.js')).toEqual([{ version: '1.0.0' }, [1, 2]]);
});

test('options in the place of params that a method does not have are refused', async () => {
  const daemon = builderOf().client(joined()[0]);
  expect((await failureOf(daemon.stop({ timeout: 20 }))).message).toContain('"stop" takes no params');
  expect(() => daemon.logs({ timeout: 20 })).toThrow('"logs" takes no params');
});

test('a generator fails a method that has no yields', async () => {
  const [client, server] = joined();
  const warnings = warningsOf(server);
  builderOf().implement(server, handlers({ stop: handlers().logs }));
  expect(await failureOf(client.call('stop'))).toMatchObject({ code: ErrorCode.InternalError });
  expect(warnings[0].message).toContain('the method has no yields');
});
