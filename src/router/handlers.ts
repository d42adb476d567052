import type {
  Implementation,
  Method,
  NotificationParamsOf,
  ParamsOf,
  ResultOf,
  Returned,
} from '../protocol/api-types.js';
import { type MethodType, nameOf, paramsToArguments, unwrapParams } from '../protocol/params.js';
import type { Disposable } from '../util/emitter.js';
import type { Untyped } from '../util/values.js';
import type { Context } from './context.js';
import { exposedFunctions, MethodTable, type Middleware, type Run } from './method-table.js';
import { type OutputOf, type Schema, validated } from './schema.js';

/** Answers a call with what it returns or throws. One that returns an async iterable streams it. */
export type Handler<Params = Untyped, Result = Untyped, Remote = Untyped> = (
  params: Params,
  context: Context<Remote>,
) => Returned<Result>;

/** Makes the compiler settle the name before it reads the handler, or `() => 'on'` would be taken to return a string. */
type Knowing<Name, Type> = [Name] extends [unknown] ? Type : never;

type Registration = [handler: Run] | [options: { params?: Schema }, handler: Run];

/** The name of a method, and its handler behind its schema. */
function prepare(method: string | MethodType, registration: Registration): [string, Run] {
  const name = nameOf(method);
  const [options, handler] = registration.length === 2 ? registration : [undefined, registration[0]];
  const schema = options?.params;
  if (typeof name !== 'string') throw new TypeError(`A method's name must be a string, not ${typeof name}.`);
  if (typeof handler !== 'function') throw new TypeError(`The handler of "${name}" must be a function.`);
  // A bare schema or a misspelt key would otherwise leave the method unchecked, in silence.
  const isMeant = schema !== undefined || Object.keys(options ?? {}).some((key) => key !== 'params');
  if (isMeant && typeof schema?.['~standard']?.validate !== 'function') {
    throw new TypeError(`The options of "${name}" must be { params: schema }, with a Standard Schema such as zod's.`);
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
    handler: Knowing<Name, Handler<ParamsOf<Local, Name>, ResultOf<Local, Name>, Remote>>,
  ): Disposable;
  /** Answers the calls of a method whose params pass a schema, and any others with -32602. */
  handle<const Name extends Method<Local>, Params extends Schema>(
    method: Name,
    options: { params: Params },
    handler: Knowing<Name, Handler<OutputOf<Params>, ResultOf<Local, Name>, Remote>>,
  ): Disposable;
  handle(method: string | MethodType, ...registration: Untyped): Disposable {
    return this.table.addCalls([prepare(method, registration)]);
  }

  /** Runs a handler for the notifications of a method. A method may have several. */
  onNotification<const Name extends Method<Local>>(
    method: Name,
    handler: Handler<NotificationParamsOf<Local, Name>, unknown, Remote>,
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
  expose(api: Implementation<Local> & object): Disposable {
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
