import { ErrorCode, RpcError } from '../protocol/errors.js';
import { isByRef } from '../protocol/marks.js';
import { holdStream, isAsyncIterable, keepAsyncContext, release, releaseWhenDone } from '../util/iterables.js';
import { ignorable, isThenable } from '../util/promises.js';
import { excerpt, messageOf } from '../util/values.js';
import type { IncomingCall, RequestContext } from './context.js';
import type { Methods, Middleware, MiddlewareRequest, Run } from './method-table.js';

/** Those who listen for calls and notifications of any method. */
interface Listeners {
  /** Stands in for the handler of a call that has none. A call that `isWrapped` has middleware waiting for its result. */
  call(params: unknown, call: IncomingCall, isWrapped: boolean): unknown;
  notification(method: string, params: unknown): void;
}

/** The error for a call that nobody takes. */
export function methodNotFound(method: string): RpcError {
  return new RpcError(ErrorCode.MethodNotFound, `Method not found: ${excerpt(method)} has no handler.`);
}

/** Each `next` starts the rest of the chain before it returns, so synchronous middleware keeps arrival order. */
function wrap(chain: readonly Middleware[], context: RequestContext, last: (params: unknown) => unknown): unknown {
  const request: MiddlewareRequest = { method: context.method, params: context.params, context };
  const step = (index: number): unknown => {
    const middleware = chain[index];
    return middleware ? middleware(request, () => ignorable(run(index + 1))) : last(request.params);
  };
  const run = async (index: number): Promise<unknown> => step(index);
  return step(0);
}

/** Passes a handler's outcome on to middleware. A stream waits meanwhile, and is released if middleware fails the call. */
function holdIfStream(outcome: unknown, call: IncomingCall): unknown {
  if (isThenable(outcome)) return Promise.resolve(outcome).then((result) => holdIfStream(result, call));
  if (!isAsyncIterable(outcome) || isByRef(outcome)) return outcome;
  keepAsyncContext(outcome);
  holdStream(outcome, { mayBePiped: true });
  void call.context.done.then(({ error }) => {
    if (error !== undefined && !call.outlivesResponse) release(outcome);
  });
  return outcome;
}

/** Runs several handlers, of which one's throw does not stop another. */
async function runAll(runs: readonly Run[], params: unknown, context: RequestContext): Promise<void> {
  const outcomes = await Promise.allSettled(runs.map(async (run) => run(params, context)));
  const errors = outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? [outcome.reason] : []));
  if (errors.length > 1) throw new AggregateError(errors, errors.map(messageOf).join('; '));
  if (errors.length > 0) throw errors[0];
}

/** Takes a call or a notification through the middleware to its handler. */
export class Dispatcher {
  /** The first table's methods win, and the last table's middleware runs first. */
  readonly #tables: Methods[];
  readonly #listeners: Listeners | undefined;

  constructor(tables: Methods[], listeners?: Listeners) {
    this.#tables = tables;
    this.#listeners = listeners;
  }

  /** Serves these methods too, after those of the first table and before all others. */
  addMethods(table: Methods): void {
    this.#tables.splice(1, 0, table);
  }

  /** The handler of a method's calls, if it has one. */
  handlerOf(method: string): Run | undefined {
    for (let at = 0; at < this.#tables.length; at++) {
      const run = this.#tables[at]?.calls.get(method);
      if (run !== undefined) return run;
    }
    return undefined;
  }

  /** Runs a call's middleware and handler, and returns or throws as they do. */
  call(call: IncomingCall): unknown {
    const { context } = call;
    const chain = this.#middleware();
    if (chain === undefined) return this.#runCall(context.params, call, false);
    return wrap(chain, context, (params) => holdIfStream(this.#runCall(params, call, true), call));
  }

  /** Runs a notification's middleware and handlers, and returns or throws as they do. */
  notify(context: RequestContext): unknown {
    const chain = this.#middleware();
    if (chain === undefined) return this.#runNotification(context.params, context);
    return wrap(chain, context, (params) => this.#runNotification(params, context));
  }

  #middleware(): readonly Middleware[] | undefined {
    let chain: readonly Middleware[] | undefined;
    for (let at = 0; at < this.#tables.length; at++) {
      const { middleware } = this.#tables[at] as Methods;
      if (middleware.length > 0) chain = chain ? [...middleware, ...chain] : middleware;
    }
    return chain;
  }

  #runCall(params: unknown, call: IncomingCall, isWrapped: boolean): unknown {
    const { context } = call;
    const run = this.handlerOf(context.method);
    if (run !== undefined) return run(params, context);
    if (this.#listeners === undefined) throw methodNotFound(context.method);
    return this.#listeners.call(params, call, isWrapped);
  }

  #runNotification(params: unknown, context: RequestContext): unknown {
    let runs: readonly Run[] | undefined;
    for (let at = 0; at < this.#tables.length; at++) {
      const more = this.#tables[at]?.notifications.get(context.method);
      if (more !== undefined) runs = runs ? [...runs, ...more] : more;
    }
    try {
      if (runs !== undefined && runs.length > 1) return runAll(runs, params, context);
      if (runs?.[0]) return runs[0](params, context);
      return releaseWhenDone(this.handlerOf(context.method)?.(params, context), context);
    } finally {
      this.#listeners?.notification(context.method, params);
    }
  }
}
