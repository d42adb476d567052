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

/** A list from which an item goes in constant time. `items` is a copy, so a change disturbs no dispatch under way. */
class Registry<Item> {
  readonly #entries = new Set<{ readonly item: Item }>();
  #items: readonly Item[] | undefined;

  get size(): number {
    return this.#entries.size;
  }

  get items(): readonly Item[] {
    this.#items ??= Array.from(this.#entries, ({ item }) => item);
    return this.#items;
  }

  /** Returns the function that removes it. */
  add(item: Item): () => void {
    const entry = { item };
    this.#entries.add(entry);
    this.#items = undefined;
    return () => {
      this.#entries.delete(entry);
      this.#items = undefined;
    };
  }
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
  readonly notifications = {
    get: (method: string): readonly Run[] | undefined => this.#notifications.get(method)?.items,
  };
  middleware: readonly Middleware[] = [];
  readonly #notifications = new Map<string, Registry<Run>>();
  /** Is called whenever something is added. */
  onAdd: (() => void) | undefined;

  get isEmpty(): boolean {
    return this.calls.size + this.#notifications.size + this.middleware.length === 0;
  }

  /** Adds all of these methods, or none if one of the names is taken. */
  addCalls(methods: readonly (readonly [string, Run])[]): Disposable {
    const names = new Set<string>();
    for (const [name] of methods) {
      if (this.calls.has(name) || names.has(name))
        throw new Error(`"${name}" already has a handler. Dispose of that one first.`);
      names.add(name);
    }
    for (const [name, run] of methods) this.calls.set(name, run);
    this.onAdd?.();
    return disposable(() => {
      for (const name of names) this.calls.delete(name);
    });
  }

  addNotification(name: string, run: Run): Disposable {
    const runs = this.#notifications.get(name) ?? new Registry();
    const remove = runs.add(run);
    this.#notifications.set(name, runs);
    this.onAdd?.();
    return disposable(() => {
      remove();
      if (runs.size === 0) this.#notifications.delete(name);
    });
  }

  addMiddleware(middleware: Middleware): Disposable {
    // The same function may be added twice, so each entry is a function of its own.
    const entry: Middleware = (request, next) => middleware(request, next);
    this.middleware = [...this.middleware, entry];
    this.onAdd?.();
    return disposable(() => {
      this.middleware = this.middleware.filter((other) => other !== entry);
    });
  }
}

type AnyFunction = (...args: unknown[]) => unknown;

/** The prototype that holds an instance's methods. A plain object has none, whatever it inherits from. */
function classOf(value: object): object | undefined {
  const prototype: object | null = Object.getPrototypeOf(value);
  const isClass = prototype && Object.getPrototypeOf(prototype) && Object.hasOwn(prototype, 'constructor');
  return isClass ? prototype : undefined;
}

/** A list, a `Map` or a `Buffer` beside the functions is data, and its built-in methods are nobody's API. */
function isNamespace(value: unknown): value is object {
  return ['[object Object]', '[object Module]'].includes(Object.prototype.toString.call(value));
}

/** The functions that `expose` offers, bound and by dotted name. Descriptors are read, so that no getter ever runs. */
export function exposedFunctions(api: object, prefix = '', parents: readonly object[] = []): [string, AnyFunction][] {
  const ownClass = classOf(api);
  const path = [...parents, api];
  return Object.entries(Object.getOwnPropertyDescriptors(ownClass ?? api)).flatMap(([key, { value }]) => {
    if (key === 'constructor' || key.startsWith('_')) return [];
    if (typeof value === 'function') return [[prefix + key, value.bind(api)]];
    const isNested = ownClass === undefined && isNamespace(value) && !path.includes(value);
    return isNested ? exposedFunctions(value, `${prefix}${key}.`, path) : [];
  });
}
