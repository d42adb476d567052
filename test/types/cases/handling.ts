import { type Handler, type ParamsOf, type Peer, type PeerClient, type ResponseMessage, Router } from 'jsonrpc-duplex';
import * as v from 'valibot';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

interface Server {
  phonebook: { find(name: string): { number: string }; clear(): void };
  sum(a: number, b: number): Promise<number>;
  mode(): 'on' | 'off';
  log(params: { text: string }): void;
  count(params: { to: number }): AsyncGenerator<number>;
}
interface Editor {
  confirm(question: string): boolean;
}
declare const peer: Peer<Editor, Server>;
declare const numbers: AsyncIterable<number>;
const router = new Router<Server, Editor>();
const lines: string[] = [];

peer.handle('sum', (params, context) => {
  expectTypeOf(params).toEqualTypeOf<[a: number, b: number]>();
  expectTypeOf(context.peer).toEqualTypeOf<PeerClient<Editor>>();
  return params[0] + params[1];
});
router.handle('sum', async ([a, b], { peer }) => ((await peer.remote.confirm('Add?')) ? a + b : 0));
router.handle('mode', () => 'on');
router.handle('mode', async () => (lines.length > 0 ? 'on' : 'off'));
router.handle('log', ({ text }) => lines.push(text));
router.handle('count', () => numbers);
router.handle('count', async function* ({ to }) {
  yield to;
});
const sum: Handler<ParamsOf<Server, 'sum'>, number> = ([a, b]) => a + b;
router.handle('sum', sum);
// @ts-expect-error: a misspelt name
router.handle('sun', () => 1);
// @ts-expect-error: the other side's method
peer.handle('confirm', () => true);
// @ts-expect-error: a wrong result
router.handle('sum', () => 'three');
// @ts-expect-error: a wrong result, promised
peer.handle('mode', async () => 'dim');
// @ts-expect-error: no such member
router.handle('log', ({ txt }) => txt);
// @ts-expect-error: wrong values
router.handle('count', async function* () {
  yield 'one';
});

peer.onNotification('log', (params) => expectTypeOf(params).toEqualTypeOf<{ text: string }>());
// @ts-expect-error: a misspelt name
router.onNotification('lg', () => {});

router.handle('sum', { params: z.tuple([z.coerce.number(), z.number()]) }, (params) => {
  expectTypeOf(params).toEqualTypeOf<[number, number]>();
  return 0;
});
router.onNotification('log', { params: v.object({ text: v.optional(v.string(), '') }) }, (params) => {
  expectTypeOf(params).toEqualTypeOf<{ text: string }>();
});
// @ts-expect-error: a wrong result behind a schema
router.handle('sum', { params: z.array(z.number()) }, () => 'three');
// @ts-expect-error: no schema
router.handle('sum', { params: {} }, () => 3);

class Phonebook {
  readonly #numbers = new Map<string, string>();
  async find(name: string) {
    return { number: this.#numbers.get(name) ?? '' };
  }
}
router.expose({ phonebook: new Phonebook(), sum: (a, b) => a + b, log: ({ text }) => lines.push(text) });
peer.expose({
  async *count({ to }) {
    yield to;
  },
});
router.expose({
  // @ts-expect-error: a wrong result
  phonebook: { find: (name) => name },
});
// @ts-expect-error: a misspelt name
router.expose({ sun: () => 1 });

router.use(({ context }, next) => context.peer.remote.confirm('Go on?').then(next));
peer.on('handle-call', ({ peer }) => expectTypeOf(peer).toEqualTypeOf<PeerClient<Editor>>());

expectTypeOf(router.dispatch({ method: 'mode' })).toEqualTypeOf<Promise<ResponseMessage | undefined>>();
expectTypeOf(router.dispatch([])).toEqualTypeOf<Promise<ResponseMessage[] | ResponseMessage | undefined>>();
expectTypeOf(router.dispatch(JSON.parse('[]'))).resolves.toBeAny();
