import type { ParamsOf, Peer } from 'jsonrpc-duplex';
import { expectTypeOf } from 'vitest';

interface Query {
  text: string;
}
interface Api {
  none(): void;
  flag(on: boolean): void;
  list(numbers: number[]): void;
  date(when: Date): void;
  bytes(data: Uint8Array): void;
  optionalObject(query?: Query): void;
  optionalScalar(name?: string): void;
  optionalSecond(name: string, limit?: number): void;
  objectThenOptional(query: Query, limit?: number): void;
  twoObjects(first: Query, second: Query): void;
  restOfScalars(...numbers: number[]): void;
  restOfObjects(...queries: Query[]): void;
  scalars(id: string | number): void;
  objects(query: Query | { id: number }): void;
  mixed(query: Query | string): void;
  nullable(query: Query | null): void;
  anything(value: any): any;
  unknown(value: unknown): unknown;
}
type Params<Name> = ParamsOf<Api, Name>;
declare const peer: Peer<Api>;
declare const id: string | number;
declare const query: Query;

expectTypeOf<Params<'none'>>().toEqualTypeOf<undefined>();
expectTypeOf<Params<'flag'>>().toEqualTypeOf<[boolean]>();
expectTypeOf<Params<'list'>>().toEqualTypeOf<[number[]]>();
expectTypeOf<Params<'date'>>().toEqualTypeOf<[Date]>();
expectTypeOf<Params<'bytes'>>().toEqualTypeOf<[Uint8Array]>();
expectTypeOf<Params<'optionalObject'>>().toEqualTypeOf<Query | undefined>();
expectTypeOf<Params<'optionalScalar'>>().toEqualTypeOf<[string?] | undefined>();
expectTypeOf<Params<'optionalSecond'>>().toEqualTypeOf<[string, number?]>();
expectTypeOf<Params<'objectThenOptional'>>().toEqualTypeOf<Query | [Query, number?]>();
expectTypeOf<Params<'twoObjects'>>().toEqualTypeOf<[Query, Query]>();
expectTypeOf<Params<'restOfScalars'>>().toEqualTypeOf<number[] | undefined>();
expectTypeOf<Params<'restOfObjects'>>().toEqualTypeOf<Query | Query[] | undefined>();
expectTypeOf<Params<'scalars'>>().toEqualTypeOf<[string | number]>();
expectTypeOf<Params<'objects'>>().toEqualTypeOf<Query | { id: number }>();
expectTypeOf<Params<'mixed'>>().toEqualTypeOf<Query | [Query | string]>();
expectTypeOf<Params<'nullable'>>().toEqualTypeOf<Query | [Query | null]>();
expectTypeOf<Params<'anything'>>().toBeAny();
expectTypeOf<Params<'unknown'>>().toEqualTypeOf<object | [unknown]>();

peer.call('optionalObject');
peer.call('optionalScalar', []);
peer.call('restOfScalars', [1, 2, 3]);
peer.call('scalars', [id]);
peer.call('unknown', query);
peer.call('unknown', [5]);
peer.batch([{ method: 'list', params: [[1, 2]] }, { method: 'optionalObject' }]);
expectTypeOf(peer.call('anything', query)).resolves.toBeAny();
expectTypeOf(peer.remote.unknown(5)).toEqualTypeOf<Promise<unknown>>();
expectTypeOf(peer.remote.restOfScalars).toEqualTypeOf<(...numbers: number[]) => Promise<void>>();
peer.stream('anything', query);
// @ts-expect-error: params are never a bare number
peer.call('unknown', 5);
// @ts-expect-error: a lone list is one argument
peer.call('list', [1, 2]);
