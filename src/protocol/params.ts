import { isMembers, type Untyped } from '../util/values.js';
import type { Dialect } from './dialects.js';

/** What an encoder sees of a value: the result of its `toJSON`, if it has one. */
export function asEncoded(value: Untyped): Untyped {
  return typeof value?.toJSON === 'function' ? value.toJSON() : value;
}

/** What a value turns into when it is encoded: a `Date` is a string, and bytes are no object of named members. */
export function shapeOf(value: unknown): 'object' | 'list' | 'scalar' {
  if (typeof value !== 'object' || value === null) return 'scalar';
  const encoded = asEncoded(value);
  if (Array.isArray(encoded)) return 'list';
  return isMembers(encoded) && !ArrayBuffer.isView(value) ? 'object' : 'scalar';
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
