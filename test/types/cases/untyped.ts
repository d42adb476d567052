import { type Client, pair, Router } from 'jsonrpc-duplex';
import { expectTypeOf } from 'vitest';

const [peer] = pair();
const router = new Router();
declare const client: Client;
declare const method: string;
declare const params: unknown;

expectTypeOf(peer.call('sum', [1, 2])).resolves.toBeAny();
expectTypeOf(client.call(method, params)).resolves.toBeAny();
expectTypeOf(peer.remote).toBeAny();
expectTypeOf(peer.with({}).notifier).toBeAny();
expectTypeOf(peer.stream('rows')).toEqualTypeOf<AsyncGenerator<any, void, undefined>>();
peer.call('index', {}, { onProgress: ({ percentage }) => percentage.toFixed() });
peer.notify('bye');

expectTypeOf(peer.batch([{ method: 'a', params }, { method: 'b' }])).toEqualTypeOf<
  Promise<[PromiseSettledResult<any>, PromiseSettledResult<any>]>
>();
const entries = [
  { method, params: [1] },
  { method, notification: true },
];
expectTypeOf(peer.batch(entries)).toEqualTypeOf<Promise<PromiseSettledResult<any>[]>>();

peer.handle('sum', ([a, b]) => a + b);
peer.handle('typed', ({ name }: { name: string }) => name);
router.handle(method, ({ deep: { name } }, { session, peer }) => peer.remote.greet(name, session.user));
router.onNotification('log', ({ text }) => text.trim());
router.use(async ({ params }, next) => params.skip ?? (await next()).value);
router.expose({ math: { double: (n: number) => n * 2 } });
router.expose(new (class {})());
peer.on('handle-call::sum', ({ id, params: [a, b] }) => peer.reply(id, a + b));
// @ts-expect-error: a name is a string
peer.call(5);
// @ts-expect-error: no object
router.expose('api');
