import { AsyncLocalStorage } from 'node:async_hooks';
import { ErrorCode, type Interceptor, RpcError, TimeoutError } from 'jsonrpc-duplex';
import { byRef, references, structured } from 'jsonrpc-duplex/objects';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { hasSettled } from '../peer/links.js';
import { aborted, failureOf, latch, never } from '../support/peers.js';
import { nextEvent } from '../support/servers.js';
import { inMemory } from './supervised.js';

function fakeTime() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  onTestFinished(() => void vi.useRealTimers());
}

async function collect(stream: AsyncIterable<unknown>) {
  const values = [];
  for await (const value of stream) values.push(value);
  return values;
}

/** Each way to make a call, as a function that gives its result or rejects with its error. */
const ways = {
  'a call': (service, method, options?) => service.call(method, [], options),
  'a batch': async (service, method, options?) => {
    const [outcome] = await service.batch([{ method }], options);
    return outcome.status === 'fulfilled' ? outcome.value : Promise.reject(outcome.reason);
  },
  'a stream': (service, method, options?) => collect(service.stream(method, [], options)),
};

describe.each(Object.entries(ways))('the time of %s', (_, send) => {
  test.each([
    ["the supervisor's timeout", { timeout: 1000 }, undefined, 1000],
    ["the supervisor's deadline", { deadline: 1000 }, undefined, 1000],
    ['its own deadline', { deadline: 10 }, { deadline: 1000 }, 1000],
    ['its own timeout, which starts again', { timeout: 10 }, { timeout: 1000 }, 1600],
  ])('after a wait of 600 ms, with %s', async (_, defaults, options, due) => {
    fakeTime();
    const hold = latch();
    const { service } = inMemory({ ...defaults, onReady: () => hold.opened });
    const failure = failureOf(send(service, 'hang', options));
    await vi.advanceTimersByTimeAsync(600);
    hold.open();
    await hasSettled(failure);
    await vi.advanceTimersByTimeAsync(due - 601);
    expect(await hasSettled(failure)).toBe(false);
    await vi.advanceTimersByTimeAsync(1);
    expect(await failure).toMatchObject({ name: 'TimeoutError', method: 'hang', timeout: 1000 });
  });

  test.each(['timeout', 'deadline'])(
    '%s ends the wait during an outage, and the error gives its cause',
    async (name) => {
      const { service, far } = inMemory({ [name]: 5, minDelay: 60_000 });
      await Promise.all([far().close(), nextEvent(service, 'stopped')]);
      const error = await failureOf(send(service, 'life'));
      expect(error).toBeInstanceOf(TimeoutError);
      expect(error.message).toMatch(new RegExp(`raise the ${name} option.*other side ended`));
    },
  );
});

test('the timeout holds for a call that need not wait, and not for restart() or a notification', async () => {
  const { service } = inMemory({ timeout: 1, onStart: () => new Promise((resolve) => setTimeout(resolve, 20)) });
  await Promise.all([service.notify('early'), service.call('life', [], { timeout: Infinity })]);
  await service.restart();
  expect(await failureOf(service.call('hang'))).toMatchObject({ name: 'TimeoutError', timeout: 1 });
});

test("with onCancel: 'wait', a call that was sent settles with its answer, and one that waits rejects", async () => {
  const { service, far } = inMemory();
  far().handle('prompt', (_, { signal }) => aborted(signal).then(() => 'stopped early'));
  const [early, late] = [new AbortController(), new AbortController()];
  const [unsent, sent] = [early, late].map(({ signal }) => service.call('prompt', [], { signal, onCancel: 'wait' }));
  early.abort('enough');
  expect(await failureOf(unsent)).toBe('enough');
  await service.call('life');
  late.abort();
  expect(await sent).toBe('stopped early');
});

test("a call that has waited is sent in its caller's AsyncLocalStorage", async () => {
  const storage = new AsyncLocalStorage();
  const { service } = inMemory({}, { intercept: [() => storage.getStore()] });
  expect(await storage.run('mine', () => service.call('life'))).toBe('mine');
});

test('params that wait keep their maps and sets as they were, and their references', async () => {
  const { service, far } = inMemory({}, { codec: structured(), extensions: [references()] });
  far().handle('look', async ({ map, set, counter }) => [map, set, await counter.count()]);
  const params = { map: new Map([['a', [1]]]), set: new Set([1]), counter: byRef({ count: () => 7 }) };
  const seen = service.call('look', params);
  params.map.get('a')?.push(2);
  params.set.clear();
  expect(await seen).toEqual([new Map([['a', [1]]]), new Set([1]), 7]);
});

describe('waitFor', () => {
  test('it outlives a restart', async () => {
    const { service, far } = inMemory();
    const waiting = service.waitFor('indexed', ({ files }) => files > 1);
    await service.restart();
    for (const files of [1, 2]) far().notify('indexed', { files });
    expect(await waiting).toEqual({ files: 2 });
    expect(await failureOf(service.waitFor('indexed', undefined, { timeout: 1 }))).toBeInstanceOf(TimeoutError);
  });

  test('it rejects on giving up, and on close()', async () => {
    const { service, far } = inMemory({ maxFailures: 1 });
    const [error] = await Promise.all([failureOf(service.waitFor('indexed')), far().close()]);
    expect(error.message).toContain('Gave up');
    expect(await failureOf(service.waitFor('indexed'))).toBe(error);
    await service.restart();
    const [closed] = await Promise.all([failureOf(service.waitFor('indexed')), service.close()]);
    expect(closed).toMatchObject({ reason: 'closed' });
  });
});

describe('intercept', () => {
  const retryClosing: Interceptor = (_, next) =>
    next().catch((error) => (error.code === ErrorCode.Closing ? next() : Promise.reject(error)));

  test('it sees each request once and before its wait, but not what a hook sends', async () => {
    const intercepted: string[] = [];
    const tag: Interceptor = (request, next) => {
      request.meta.user = `user ${intercepted.push(request.method)}`;
      return next();
    };
    const { service, far } = inMemory({ intercept: [tag], onStart: (peer) => peer.call('life') });
    const users: unknown[] = [];
    far().use(({ context }, next) => users.push(context.meta?.user) && next());
    const sent = [service.notify('note'), service.call('life'), service.batch([{ method: 'life' }])];
    expect(intercepted).toEqual(['note', 'life', 'life']);
    await Promise.all(sent);
    expect(await collect(service.stream('count'))).toEqual([1, 2]);
    expect(users).toEqual([undefined, 'user 1', 'user 2', 'user 3', 'user 4']);
  });

  test.each([
    ['a call', 'life', 2],
    ['a batch', 'life', 2],
    ['a stream', 'count', [1, 2]],
  ])('the retry of %s that met Closing goes to the next peer', async (way, method, result) => {
    const { service, far } = inMemory({ intercept: [retryClosing] });
    const hold = latch();
    far().handle('slow', () => hold.opened);
    const slow = service.call('slow');
    await service.call('life');
    far().close({ drain: 30_000, refuseNew: true });
    const retried = ways[way](service, method);
    await hasSettled(retried);
    expect(await failureOf(service.peer?.call('life'))).toMatchObject({ code: ErrorCode.Closing });
    expect(await hasSettled(retried)).toBe(false);
    hold.open();
    expect([await slow, await retried]).toEqual([null, result]);
  });

  test('a peer that says Closing and stays gets the retry after 10 s, and other calls at once', async () => {
    fakeTime();
    const { service, far } = inMemory({ intercept: [retryClosing] });
    far().handle('relay', vi.fn(() => 'back').mockRejectedValueOnce(new RpcError(ErrorCode.Closing, 'Closing')));
    const retried = service.call('relay');
    expect([await service.call('life'), await service.call('life'), await hasSettled(retried)]).toEqual([1, 1, false]);
    await vi.advanceTimersByTimeAsync(10_000);
    expect(await retried).toBe('back');
  });

  test('it may answer the opening of a stream itself, or change the response', async () => {
    expect(await collect(inMemory({ intercept: [() => ['kept']] }).service.stream('count'))).toEqual(['kept']);
    const prepend: Interceptor = (_, next) => next().then((own) => ({ ...own, values: [0, ...(own.values ?? [])] }));
    expect(await collect(inMemory({ intercept: [prepend] }).service.stream('count'))).toEqual([0, 1, 2]);
  });
});

describe('a stream', () => {
  /** Serves `rows`, which gives one value and then waits. Resolves once that handler has been told to stop. */
  function serveRows(far) {
    const stopped = latch();
    far.handle('rows', async function* (_, { signal }) {
      aborted(signal).then(stopped.open);
      yield 'first';
      await aborted(signal);
    });
    return stopped.opened;
  }
  const done = { done: true, value: undefined };

  test('return() while next() waits for a value settles both, and stops the handler', async () => {
    const { service, far } = inMemory();
    const stopped = serveRows(far());
    const rows = service.stream('rows');
    expect((await rows.next()).value).toBe('first');
    const waiting = rows.next();
    await service.call('life');
    expect(await Promise.all([waiting, rows.return(), stopped.then(() => done)])).toEqual([done, done, done]);
  });

  test('return() while it is being opened settles, and stops the handler', async () => {
    const { service, far } = inMemory();
    const handling = latch<AbortSignal>();
    far().handle('rows', (_, { signal }) => Promise.all([handling.open(signal), aborted(signal)]));
    const rows = service.stream('rows');
    const waiting = rows.next();
    const signal = await handling.opened;
    expect(await Promise.all([waiting, rows.return()])).toEqual([done, done]);
    await aborted(signal);
  });

  test('return() while it waits for a peer settles, and nothing is sent', async () => {
    const hold = latch();
    const { service, seen } = inMemory({ onStart: () => hold.opened });
    const rows = service.stream('count');
    expect(await Promise.all([rows.next(), rows.return()])).toEqual([done, done]);
    hold.open();
    await service.call('life');
    expect(seen).toHaveLength(1);
  });

  test('an interceptor that throws after the opening stops the handler', async () => {
    const refuse: Interceptor = (_, next) => next().then(() => Promise.reject('not allowed'));
    const { service, far } = inMemory({ intercept: [refuse] });
    const stopped = serveRows(far());
    expect(await failureOf(service.stream('rows').next())).toBe('not allowed');
    await stopped;
  });

  test('its params go as they were when it was made, not when its loop starts', async () => {
    const { service, seen } = inMemory();
    const params = { from: 1 };
    const values = service.stream('count', params);
    params.from = 2;
    await collect(values);
    expect(seen).toEqual([['count', { from: 1 }]]);
  });

  test('a stop ends it with an error', async () => {
    const { service, far } = inMemory();
    far().handle('rows', async function* () {
      yield await never();
    });
    const failure = failureOf(collect(service.stream('rows')));
    await service.call('life');
    await far().close();
    expect(await failure).toMatchObject({ reason: 'ended' });
  });
});

test('typed arrays and buffers that wait for a peer are sent as they were', async () => {
  const hold = latch();
  const { service, seen } = inMemory({ onStart: () => hold.opened }, { codec: structured() });
  const samples = Float32Array.of(1, 2);
  const sent = service.call('life', [samples, samples.buffer]);
  samples.fill(0);
  hold.open();
  await sent;
  expect(seen).toEqual([['life', [Float32Array.of(1, 2), Float32Array.of(1, 2).buffer]]]);
});

test('instances and objects with no prototype that wait for a peer are sent as they were', async () => {
  class Position {
    line = 1;
  }
  const { service, seen } = inMemory();
  const positions = [new Position(), Object.assign(Object.create(null), { line: 1 })];
  const called = service.call('life', positions);
  for (const position of positions) position.line = 99;
  await called;
  expect(seen).toEqual([['life', [{ line: 1 }, { line: 1 }]]]);
});
