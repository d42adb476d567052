import { type Middleware, Router, RpcError } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { answer, call, failureOf, joined, note, rawPeer } from '../support/peers.js';

test("the shared router's middleware is outermost, then the order of `use` holds", async () => {
  const around =
    (name: string): Middleware =>
    async (_, next) =>
      `${name}(${await next()})`;
  const router = new Router();
  const [client, server] = joined({ router });
  const first = server.use(around('first'));
  server.use(around('second'));
  router.use(around('shared'));
  server.handle('run', () => 'handler');
  expect(await client.call('run')).toBe('shared(first(second(handler)))');
  first.dispose();
  expect(await client.call('run')).toBe('shared(second(handler))');
});

test('it wraps calls, notifications, listeners and unknown methods', async () => {
  const { peer, send, read } = rawPeer();
  const seen: unknown[] = [];
  peer.use(({ method, params, context }, next) => {
    seen.push([method, params, context.id]);
    return next().then(
      (result) => ({ result }),
      ({ code }) => ({ code }),
    );
  });
  peer.on('handle-call::later', ({ id }) => {
    setImmediate(() => peer.reply(id, 'replied'));
    return true;
  });
  send(note('log', [0]), call(1, 'later'));
  expect(await read()).toEqual(answer(1, { result: 'replied' }));
  send(call(2, 'missing'));
  expect(await read()).toEqual(answer(2, { code: -32601 }));
  expect(seen).toEqual([
    ['log', [0], undefined],
    ['later', undefined, 1],
    ['missing', undefined, 2],
  ]);
});

test('without `next`, nothing behind it runs', async () => {
  const [client, server] = joined();
  const ran: string[] = [];
  server.use(({ method }) => {
    if (method === 'secret') throw new RpcError(401, 'Log in first');
    return 'cached';
  });
  server.handle('secret', () => ran.push('handler'));
  server.on('notification', () => ran.push('notification listener'));
  server.on('handle-call', () => ran.push('call listener'));
  client.notify('log');
  expect(await failureOf(client.call('secret'))).toMatchObject({ code: 401 });
  expect(await client.call('other')).toBe('cached');
  expect(ran).toEqual([]);
});

test('it can replace the params, and try again', async () => {
  const router = new Router();
  router.use((request, next) =>
    next().catch(() => {
      request.params = [2];
      return next();
    }),
  );
  router.handle('even', ([n]) => (n % 2 === 0 ? n : Promise.reject(new Error('odd'))));
  expect(await router.dispatch(call(1, 'even', [1]))).toEqual(answer(1, 2));
});

test('synchronous middleware keeps handlers in arrival order', async () => {
  const { peer, send, rest } = rawPeer();
  const order: number[] = [];
  peer.use(async (_, next) => next());
  peer.use((_, next) => next());
  peer.handle('see', ([n]) => order.push(n));
  send(call(1, 'see', [1]), note('see', [2]), call(3, 'see', [3]));
  await rest();
  expect(order).toEqual([1, 2, 3]);
});

test('it wraps the call that opens a stream, and not the pulls', async () => {
  const [client, server] = joined();
  const seen: string[] = [];
  server.use(({ method }, next) => seen.push(method) && next());
  server.handle('letters', async function* () {
    yield* 'ab';
  });
  for await (const letter of client.stream('letters')) seen.push(letter);
  expect(seen).toEqual(['letters', 'a', 'b']);
});
