import type { Client, Context, Peer } from 'jsonrpc-duplex';
import { expectTypeOf } from 'vitest';

interface Entry {
  number: string;
}
interface Api {
  phonebook: { find(name: string): Entry; size(): Promise<number> };
  hover(params: { line: number }): string | null;
  sum(a: number, b: number): number;
  log(params: { text: string }): void;
  rows(query: { table: string }): AsyncIterable<Entry>;
  ticks(): Promise<AsyncGenerator<number>>;
  fail(): never;
}
declare const peer: Peer<Api>;
declare const client: Client<Api>;
declare const context: Context<Api>;
declare const signal: AbortSignal;

expectTypeOf(peer.call('phonebook.find', ['Smith'])).toEqualTypeOf<Promise<Entry>>();
expectTypeOf(peer.call('phonebook.size')).toEqualTypeOf<Promise<number>>();
expectTypeOf(peer.call('phonebook.size', undefined, { signal })).toEqualTypeOf<Promise<number>>();
expectTypeOf(peer.call('hover', { line: 1 }, { timeout: 5 })).toEqualTypeOf<Promise<string | null>>();
expectTypeOf(peer.call('sum', [1, 2] as const)).toEqualTypeOf<Promise<number>>();
expectTypeOf(peer.call('fail')).toEqualTypeOf<Promise<never>>();
expectTypeOf(client.call('sum', [1, 2])).toEqualTypeOf<Promise<number>>();
expectTypeOf(context.peer.call('sum', [1, 2])).toEqualTypeOf<Promise<number>>();
expectTypeOf(peer.with({ signal }).call('sum', [1, 2])).toEqualTypeOf<Promise<number>>();
// @ts-expect-error: a misspelt name
peer.call('phonebook.fnd', ['Smith']);
// @ts-expect-error: a namespace is no method
peer.call('phonebook');
// @ts-expect-error: the params are missing
peer.call('hover');
// @ts-expect-error: a lone string goes in a list
peer.call('phonebook.find', 'Smith');
// @ts-expect-error: one argument too few
client.call('sum', [1]);
// @ts-expect-error: the method takes none
peer.call('phonebook.size', {});
// @ts-expect-error: a lone object goes by name
peer.call('hover', [{ line: 1 }]);
// @ts-expect-error: a stream is offered by `stream` alone
peer.call('rows', { table: 'a' });
peer.call('hover', {
  // @ts-expect-error: reported at the member
  line: '1',
});

expectTypeOf(peer.notify('log', { text: '' }, { signal })).toEqualTypeOf<Promise<void>>();
expectTypeOf(peer.call('log', { text: '' })).toEqualTypeOf<Promise<void>>();
// @ts-expect-error: a misspelt name
peer.notify('lg', { text: '' });
// @ts-expect-error: a misspelt member
client.notify('log', { txt: '' });

expectTypeOf(peer.remote.phonebook.find).toEqualTypeOf<(name: string) => Promise<Entry>>();
expectTypeOf(client.remote.phonebook.size()).toEqualTypeOf<Promise<number>>();
expectTypeOf(peer.with({ signal }).with({ timeout: 1 }).remote.sum(1, 2)).toEqualTypeOf<Promise<number>>();
expectTypeOf(context.peer.notifier.sum).toEqualTypeOf<(a: number, b: number) => Promise<void>>();
expectTypeOf<keyof typeof peer.remote>().toEqualTypeOf<'phonebook' | 'hover' | 'sum' | 'log' | 'fail'>();
expectTypeOf<keyof typeof peer.notifier>().toEqualTypeOf<keyof typeof peer.remote>();

expectTypeOf(peer.stream('rows', { table: 'a' }, { signal })).toExtend<AsyncIterable<Entry>>();
expectTypeOf(peer.stream('ticks')).toEqualTypeOf<AsyncGenerator<number, void, undefined>>();
// @ts-expect-error: it does not stream
peer.stream('sum', [1, 2]);
// @ts-expect-error: wrong params
peer.stream('rows', { table: 1 });

expectTypeOf(
  peer.batch([
    { method: 'sum', params: [1, 2] },
    { method: 'phonebook.size' },
    { method: 'log', params: { text: '' }, notification: true },
  ]),
).toEqualTypeOf<
  Promise<[PromiseSettledResult<number>, PromiseSettledResult<number>, PromiseSettledResult<undefined>]>
>();
expectTypeOf(client.batch([1, 2].map((line) => ({ method: 'hover' as const, params: { line } })))).toEqualTypeOf<
  Promise<PromiseSettledResult<string | null>[]>
>();
peer.batch([
  { method: 'sum', params: [1, 2] },
  // @ts-expect-error: a misspelt name
  { method: 'sun', params: [1, 2] },
]);
peer.batch([
  { method: 'sum', params: [1, 2] },
  // @ts-expect-error: another method's params
  { method: 'hover', params: [1, 2] },
]);
peer.batch([
  { method: 'sum', params: [1, 2] },
  // @ts-expect-error: the params are missing
  { method: 'hover' },
]);
peer.batch([
  { method: 'sum', params: [1, 2] },
  // @ts-expect-error: a wrong member
  { method: 'hover', params: { line: '1' } },
]);
client.call(
  'hover',
  // @ts-expect-error: reported at the params, with options too
  { line: '1' },
  { signal },
);
