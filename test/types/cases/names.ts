import type { Method, MethodType, Peer, ResultOf, Router } from 'jsonrpc-duplex';
import { expectTypeOf } from 'vitest';

type Names<Api> = Exclude<Method<Api>, MethodType>;

interface Base {
  inherited(): 0;
}
interface Api extends Base {
  'textDocument/hover'(params: { line: number }): 1;
  'system.events': () => 2;
  'v1.0': { 'files/read.all'(): 3 };
  a: { b: { c: { d: { e: { f(): 4 } } } } };
  maybe?(): 5;
  plugins?: { list(): 6 };
  version: string;
}
declare const peer: Peer<Api>;

expectTypeOf<Names<Api>>().toEqualTypeOf<
  | 'inherited'
  | 'textDocument/hover'
  | 'system.events'
  | 'v1.0.files/read.all'
  | 'a.b.c.d.e.f'
  | 'maybe'
  | 'plugins.list'
>();
expectTypeOf<ResultOf<Api, Names<Api>>>().toEqualTypeOf<0 | 1 | 2 | 3 | 4 | 5 | 6>();
expectTypeOf(peer.call('v1.0.files/read.all')).toEqualTypeOf<Promise<3>>();
expectTypeOf(peer.remote['textDocument/hover']({ line: 1 })).toEqualTypeOf<Promise<1>>();
expectTypeOf(peer.remote.plugins.list()).toEqualTypeOf<Promise<6>>();
expectTypeOf(peer.remote.maybe()).toEqualTypeOf<Promise<5>>();
// @ts-expect-error: data is no method
peer.remote.version;

class Calculator {
  history: number[] = [];
  byName = new Map<string, number>();
  parent: Calculator | undefined;
  #memory = 0;
  add(a: number, b: number) {
    return a + b + this.#memory + this.offset();
  }
  private offset() {
    return 0;
  }
}
declare const calculator: Peer<Calculator>;
declare const router: Router<Calculator>;
router.expose(new Calculator());
expectTypeOf(calculator.call('add', [1, 2])).toEqualTypeOf<Promise<number>>();
expectTypeOf<keyof typeof calculator.remote>().toEqualTypeOf<'add' | 'parent'>();
// @ts-expect-error: it is private
calculator.call('offset');
// @ts-expect-error: a list is no namespace
calculator.call('history.pop');

const functions = { math: { double: async (n: number) => n * 2 } };
declare const inferred: Peer<typeof functions>;
expectTypeOf(inferred.call('math.double', [1])).toEqualTypeOf<Promise<number>>();

declare const open: Peer<{ sum(a: number, b: number): number; plugins: any; tools: Record<string, () => string> }>;
expectTypeOf(open.call('sum', [1, 2])).toEqualTypeOf<Promise<number>>();
expectTypeOf(open.call('plugins.some.thing', [1])).resolves.toBeAny();
expectTypeOf(open.call('tools.any')).toEqualTypeOf<Promise<string>>();
expectTypeOf(open.remote.plugins).toBeAny();
// @ts-expect-error: only those two namespaces are open
open.call('other');
