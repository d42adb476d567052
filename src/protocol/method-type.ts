import type { MethodType } from './contract.js';
import { shapeOf } from './params.js';

/** The name of a method that is given by name or by a `MethodType`. */
export function nameOf(method: string | MethodType): string {
  return typeof method === 'string' ? method : method?.method;
}

function structureOf(type: MethodType): string {
  return String((type as { parameterStructures?: unknown }).parameterStructures);
}

/** vscode-jsonrpc sends the one param of a `MethodType` in a list, unless it is an object that goes by name. */
export function wrapParams(method: string | MethodType, params: unknown): unknown {
  if (typeof method === 'string' || method?.numberOfParams !== 1 || structureOf(method) === 'byName') return params;
  return shapeOf(params) === 'object' && structureOf(method) !== 'byPosition' ? params : [params];
}

/** Undoes `wrapParams`. */
export function unwrapParams(type: MethodType, params: unknown): unknown {
  return type.numberOfParams === 1 && Array.isArray(params) && structureOf(type) !== 'byName' ? params[0] : params;
}
