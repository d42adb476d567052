import { type Disposable, disposable } from '../util/emitter.js';
import type { Untyped } from '../util/values.js';
import type { Context } from './context.js';

/** A handler, with its schema and its contract erased. */
export type Run = (params: Untyped, context: Context) => unknown;

/** A call or a notification on its way through middleware. */
export interface MiddlewareRequest<Remote = Untyped> {
  readonly method: string;
  /** Not validated yet. Assign to it before `next()` to give the handler other params. */
  params: Untyped;
  readonly context: Context<Remote>;
}

/** Wraps calls and notifications. What it returns is the result. */
export type Middleware<Remote = Untyped> = (
  request: MiddlewareRequest<Remote>,
  next: () => Promise<Untyped>,
) => unknown;

/** Adds an item to a list that is replaced, never changed, so that a dispatch under way is not disturbed. */
function addTo<Item>(read: () => readonly Item[], write: (items: readonly Item[]) => void, item: Item): Disposable {
  write([...read(), item]);
  return disposable(() => {
    const index = read().indexOf(item);
    write(read().filter((_, at) => at !== index));
  });
}

/** Handlers by the name of their method, and middleware. */
export interface Methods {
  readonly calls: { get(method: string): Run | undefined };
  readonly notifications: { get(method: string): readonly Run[] | undefined };
  readonly middleware: readonly Middleware[];
}

/** The methods that a user has registered on one router or one peer. */
export class MethodTable implements Methods {
  readonly calls = new Map<string, Run>();
  readonly notifications = new Map<string, readonly Run[]>();
  middleware: readonly Middleware[] = [];

  /** Adds all of these methods, or none if one of the names is taken. */
  addCalls(methods: readonly (readonly [string, Run])[]): Disposable {
    const names = methods.map(([name]) => name);
    const taken = names.find((name, index) => this.calls.has(name) || names.indexOf(name) !== index);
    if (taken !== undefined) throw new Error(`"${taken}" already has a handler. Dispose of that one first.`);
    for (const [name, run] of methods) this.calls.set(name, run);
    return disposable(() => {
      for (const name of names) this.calls.delete(name);
    });
  }

  addNotification(name: string, run: Run): Disposable {
    const write = (runs: readonly Run[]): unknown =>
      runs.length > 0 ? this.notifications.set(name, runs) : this.notifications.delete(name);
    return addTo(() => this.notifications.get(name) ?? [], write, run);
  }

  addMiddleware(middleware: Middleware): Disposable {
    const write = (all: readonly Middleware[]): void => {
      this.middleware = all;
    };
    return addTo(() => this.middleware, write, middleware);
  }
}
