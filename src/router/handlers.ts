import type { Implementation, MaybePromise, Method, MethodType, ParamsOf, ResultOf } from '../protocol/contract.js';
import type { Disposable } from '../protocol/disposable.js';
import type { Untyped } from '../protocol/messages.js';
import { nameOf, unwrapParams } from '../protocol/method-type.js';
import { paramsToArguments } from '../protocol/params.js';
import type { Context } from './context.js';
import { exposedFunctions } from './exposed.js';
import { MethodTable, type Middleware, type Run } from './method-table.js';
import { type OutputOf, type Schema, validated } from './schema.js';

/** Answers a call with what it returns or throws. One that returns an async iterable streams it. */
export type Handler<Params = Untyped, Result = Untyped, Remote = Untyped> = (
  params: Params,
  context: Context<Remote>,
) => MaybePromise<Result>;

type Registration = [handler: Run] | [options: { params?: Schema }, handler: Run];

/** The name of a method, and its handler behind its schema. */
function prepare(method: string | MethodType, registration: Registration): [string, Run] {
  const name = nameOf(method);
  const [{ params: schema }, handler] = registration.length === 1 ? [{}, registration[0]] : registration;
  if (typeof name !== 'string') throw new TypeError(`A method's name must be a string, not ${typeof name}.`);
  if (typeof handler !== 'function') throw new TypeError(`The handler of "${name}" must be a function.`);
  if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function') {
    throw new TypeError(`The params schema of "${name}" must be a Standard Schema, as zod and valibot make them.`);
  }
  const run: Run = schema
    ? (params, context) => validated(schema, name, params, (value) => handler(value, context))
    : handler;
  return [name, typeof method === 'string' ? run : (params, context) => run(unwrapParams(method, params), context)];
}

/** The ways to register methods, which a `Router` and a `Peer` share. */
export class Handlers<Local = Untyped, Remote = Untyped> {
  /** @internal */
  readonly table: MethodTable = new MethodTable();

  /** Answers the calls of a method. A second handler of one method throws. */
  handle<const Name extends Method<Local>>(
    method: Name,
    handler: Handler<ParamsOf<Local, Name>, ResultOf<Local, Name>, Remote>,
  ): Disposable;
  /** Answers the calls of a method whose params pass a schema, and any others with -32602. */
  handle<const Name extends Method<Local>, Params extends Schema>(
    method: Name,
    options: { params: Params },
    handler: Handler<OutputOf<Params>, ResultOf<Local, Name>, Remote>,
  ): Disposable;
  handle(method: string | MethodType, ...registration: Untyped): Disposable {
    return this.table.addCalls([prepare(method, registration)]);
  }

  /** Runs a handler for the notifications of a method. A method may have several. */
  onNotification<const Name extends Method<Local>>(
    method: Name,
    handler: Handler<ParamsOf<Local, Name>, unknown, Remote>,
  ): Disposable;
  /** Runs a handler for the notifications of a method whose params pass a schema. */
  onNotification<const Name extends Method<Local>, Params extends Schema>(
    method: Name,
    options: { params: Params },
    handler: Handler<OutputOf<Params>, unknown, Remote>,
  ): Disposable;
  onNotification(method: string | MethodType, ...registration: Untyped): Disposable {
    return this.table.addNotification(...prepare(method, registration));
  }

  /** Registers a plain object's functions under dotted names, or the methods of an instance's own class. */
  expose(api: Implementation<Local>): Disposable {
    if (typeof api !== 'object' || api === null) throw new TypeError('expose takes an object or a class instance.');
    const functions = exposedFunctions(api);
    return this.table.addCalls(functions.map(([name, run]) => [name, (params) => run(...paramsToArguments(params))]));
  }

  /** Wraps every incoming call and notification. Middleware that was added first runs first. */
  use(middleware: Middleware<Remote>): Disposable {
    if (typeof middleware !== 'function') throw new TypeError('Middleware must be a function.');
    return this.table.addMiddleware(middleware as Middleware);
  }
}
