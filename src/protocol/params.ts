import { isMembers, isPlain, type Untyped } from '../util/values.js';
import type { Dialect } from './dialects.js';
import { isByRef } from './marks.js';

/** What an encoder sees of a value: the result of its `toJSON`, if it has one. */
export function asEncoded(value: Untyped): Untyped {
  return typeof value?.toJSON === 'function' ? value.toJSON() : value;
}

/** What a value turns into when it is encoded: a `Date` is a string, and bytes are no object of named members. */
export function shapeOf(value: unknown): 'object' | 'list' | 'scalar' {
  // A Buffer is not asked for its `toJSON`, which would list all its bytes.
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return 'scalar';
  const encoded = asEncoded(value);
  if (Array.isArray(encoded)) return 'list';
  return isMembers(encoded) ? 'object' : 'scalar';
}

/**
 * Whether a copy of a value's members can stand for it, so that more can be added. That of a `Map`, an error or a
 * stream would be an ordinary object, which a codec would send without complaint.
 */
export function takesMembers(value: Untyped): boolean {
  if (ArrayBuffer.isView(value)) return false;
  const encoded = asEncoded(value);
  if (!isMembers(encoded) || Symbol.asyncIterator in encoded || isByRef(value)) return false;
  const isOrdinary = Object.prototype.toString.call(encoded) === '[object Object]';
  return isOrdinary || (Object.keys(encoded).length > 0 && !(encoded instanceof Error));
}

/** The params as the dialect sends them. Throws a `TypeError` on a method or params that it cannot send. */
export function outgoingParams(method: unknown, params: unknown, dialect: Dialect): unknown {
  if (typeof method !== 'string') throw new TypeError(`A method's name must be a string, not ${typeof method}.`);
  if (params === undefined) return dialect.noParams === 'null' ? null : dialect.noParams === 'list' ? [] : undefined;
  if (dialect.params === 'any') return params;
  const shape = shapeOf(params);
  if (shape === 'object' || (shape === 'list' && dialect.params !== 'named')) return params;
  const rule = dialect.params === 'named' ? 'an object in this dialect' : 'an array or an object';
  throw new TypeError(`The params of "${method}" must be ${rule}. Wrap the value in one, or leave the params out.`);
}

/** vscode-jsonrpc's `RequestType` or `NotificationType`, matched by shape. It works wherever a name goes. */
export interface MethodType {
  readonly method: string;
  readonly numberOfParams: number;
}

/** The name of a method that is given by name or by a `MethodType`. */
export function nameOf(method: string | MethodType): string {
  return typeof method === 'string' ? method : method?.method;
}

function structureOf(type: MethodType): string {
  return String((type as { parameterStructures?: unknown }).parameterStructures);
}

/** vscode-jsonrpc sends the one param of a `MethodType` in a list, unless it is an object that goes by name. */
export function wrapParams(method: MethodType, params: unknown): unknown {
  if (method?.numberOfParams !== 1 || structureOf(method) === 'byName') return params;
  return shapeOf(params) === 'object' && structureOf(method) !== 'byPosition' ? params : [params];
}

/** Undoes `wrapParams`. */
export function unwrapParams(type: MethodType, params: unknown): unknown {
  return type.numberOfParams === 1 && Array.isArray(params) && structureOf(type) !== 'byName' ? params[0] : params;
}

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

/** Whether a value is a plain object that stands for nothing but its members. */
export function isPlainData(value: unknown): boolean {
  return isMembers(value) && isPlain(value) && !(Symbol.asyncIterator in value) && !isByRef(value);
}

/** Leaves out trailing `undefined` arguments, which JSON would turn into `null`, so that default parameters apply. */
export function givenArguments(args: unknown[]): unknown[] {
  let count = args.length;
  while (count > 0 && args[count - 1] === undefined) count--;
  return count === args.length ? args : args.slice(0, count);
}

/** The params that carry a function's arguments. */
export function argumentsToParams(args: unknown[]): unknown {
  if (args.length === 0) return undefined;
  return args.length === 1 && shapeOf(args[0]) === 'object' ? args[0] : args;
}

/**
 * The params of a call whose only argument is an instance of a class. JSON sends its members, which are named params.
 * If the connection keeps its class (`isKept`), it is a single value, and so goes in a list.
 */
export function loneParams(instance: unknown, isKept: boolean | undefined): unknown {
  return isKept && isMembers(instance) && !isPlainData(instance) ? [instance] : instance;
}

/** Undoes `argumentsToParams`. */
export function paramsToArguments(params: unknown): unknown[] {
  if (params === undefined) return [];
  return Array.isArray(params) ? params : [params];
}
