import { shapeOf } from './params.js';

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
