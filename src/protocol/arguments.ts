import { isMembers, isPlain, type Untyped } from '../util/values.js';
import { shapeOf } from './params.js';

type Scalar = string | number | bigint | boolean | null | undefined;

/** What only `references()` can carry. It goes in a list, even if it is the only argument. */
type Lent = ((...args: never) => unknown) | { readonly '~byRef': true };

/** The values that have no named members. */
type Unnamed = Scalar | Lent | readonly unknown[] | ArrayBufferView | { toJSON(): Scalar | readonly unknown[] };

type Named<Arg> = 0 extends 1 & Arg ? Arg : unknown extends Arg ? object : Exclude<Arg, Unnamed>;

/** Arguments go in a list unless there can be no more than one, and that is sure to go by name. */
type Listed<Args extends readonly unknown[]> = Args extends readonly [unknown?]
  ? Required<Args> extends readonly Named<Args[0]>[]
    ? never
    : Args
  : Args;

/** What `argumentsToParams` can make of these arguments: nothing, a lone object as it is, or a list. */
export type ParamsFor<Args extends readonly unknown[]> =
  | ([] extends Args ? undefined : never)
  | (Args extends readonly [unknown, unknown, ...unknown[]] ? never : Named<Args[0]>)
  | Listed<Args>;

/** Where the global object keeps what `byRef` has marked, so that every copy of the library knows it. */
export const BY_REF = /* @__PURE__ */ Symbol.for('jsonrpc-duplex.byRef');

/** All that `byRef` has marked, if it has ever been called. */
export function byRefMarks(): WeakSet<object> | undefined {
  return (globalThis as Untyped)[BY_REF];
}

/** Whether `byRef` has marked a value. */
export function isByRef(value: object): boolean {
  return byRefMarks()?.has(value) === true;
}

/** Whether a value is a plain object that stands for nothing but its members. */
export function isPlainData(value: unknown): boolean {
  return isMembers(value) && isPlain(value) && !(Symbol.asyncIterator in value) && !isByRef(value);
}

/** The params that carry a function's arguments. */
export function argumentsToParams(args: unknown[]): unknown {
  if (args.length === 0) return undefined;
  return args.length === 1 && shapeOf(args[0]) === 'object' ? args[0] : args;
}

/**
 * The params for an instance that is the one argument, or for what an interceptor has put in its place.
 * Where an instance `isKept` as what it is, it has no named members.
 */
export function loneParams(instance: unknown, isKept: boolean | undefined): unknown {
  return isKept && isMembers(instance) && !isPlainData(instance) ? [instance] : instance;
}

/** Undoes `argumentsToParams`. */
export function paramsToArguments(params: unknown): unknown[] {
  if (params === undefined) return [];
  return Array.isArray(params) ? params : [params];
}
