import type { Peer } from '../peer/peer.js';
import type { WaitOptions } from '../protocol/deadline.js';
import { ErrorCode, ignorableAtEnd, ProtocolError, RpcError } from '../protocol/errors.js';
import { printProblem } from '../protocol/warning.js';
import type { Context } from '../router/context.js';
import type { Router } from '../router/router.js';
import { type Disposable, disposable } from '../util/emitter.js';
import { isAsyncIterable } from '../util/iterables.js';
import { guard, isThenable } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import { checkDefinition } from './definition.js';
import { checkDocument, DISCOVER, documentOf, type OpenRpcDocument } from './openrpc.js';
import type {
  Checked,
  ClientOf,
  ContractDefinition,
  EntriesOf,
  ErrorClasses,
  ErrorsOf,
  MethodDefinition,
  NamedHandlers,
} from './types.js';
import { type ErrorsByCode, errorsByCode, Validator } from './validation.js';

/** A router, a peer or a supervisor, whatever interfaces type it. */
type Callee = Record<'handle' | 'onNotification', (...args: Untyped) => Disposable>;

/** A peer, a supervisor, an `HttpClient` or `context.peer`, whatever interfaces type it. */
interface Caller {
  call(...args: Untyped): Promise<Untyped>;
  notify(...args: Untyped): Promise<void>;
  stream?(...args: Untyped): AsyncIterable<unknown>;
}

type Run = (params: unknown, context: Context) => unknown;

/** One definition of a service, which types and validates both of its ends. */
export interface Contract<Definition = ContractDefinition> {
  /** What `contract` was given. */
  readonly definition: Definition;
  /** The class of each error. A handler throws one, and the client rejects with one. */
  readonly errors: ErrorClasses<ErrorsOf<Definition>>;
  /** Serves the methods and notifications, and `rpc.discover`, on a router, a peer or a supervisor. */
  implement<Session = Untyped>(
    callee: Callee,
    handlers: NamedHandlers<EntriesOf<Definition>, Session>,
    options?: { discover?: boolean | undefined },
  ): Disposable;
  /** The methods and notifications of the other side, as functions of `(params, options)`. */
  client(caller: Caller): ClientOf<{ definition: Definition }>;
  /** Rejects with a `ProtocolError` if the other side has another name or major version, or lacks a method. */
  check(caller: Caller, options?: WaitOptions): Promise<{ version: string }>;
  /** The contract as an OpenRPC document. */
  openrpc(): OpenRpcDocument;
}

/** The contracts that each callee describes in its one answer to `rpc.discover`. */
const discoveries = new WeakMap<Callee, { definitions: Set<ContractDefinition>; handler: Disposable }>();

function serveDiscovery(callee: Callee, definition: ContractDefinition): Disposable {
  const definitions = discoveries.get(callee)?.definitions ?? new Set();
  const handler = discoveries.get(callee)?.handler ?? callee.handle(DISCOVER, () => documentOf([...definitions]));
  discoveries.set(callee, { definitions: definitions.add(definition), handler });
  return disposable(() => {
    definitions.delete(definition);
    if (definitions.size === 0 && discoveries.delete(callee)) handler.dispose();
  });
}

/** The issues may quote the value, so they are reported on this side alone: as a peer's warning, or on stderr. */
function handlerMismatch({ peer }: Context, what: string, issues: string): RpcError {
  const message = `${what} does not fit the contract`;
  const events = (peer as Partial<Peer>).connection?.events;
  if (events) events.warn({ kind: 'handler', message: `${message}: ${issues}` }, true);
  else printProblem(`${message}: ${issues}`);
  return new RpcError(ErrorCode.InternalError, `${message}. The details are in the callee's log.`);
}

/** Wraps a method's handler, so that all that it gives is validated before it is sent. */
function answering(name: string, method: MethodDefinition, errors: ErrorsByCode, run: Run): Run {
  const { result, yields, progress } = method;
  return (params, context) => {
    const validator = new Validator(name, errors, (what, issues) => handlerMismatch(context, what, issues));
    const conclude = (outcome: unknown): unknown => {
      if (yields) {
        if (isAsyncIterable(outcome)) return validator.stream(yields, outcome);
        throw handlerMismatch(context, `The result of "${name}"`, 'it is no async iterable');
      }
      // A method with no result drops what its handler returns, and a generator's body would then never run.
      if ((outcome as Untyped)?.[Symbol.toStringTag] !== 'AsyncGenerator') return validator.result(result, outcome);
      throw handlerMismatch(context, `The result of "${name}"`, 'it is a generator, but the method has no yields');
    };
    const report = progress && ((value: unknown): void => validator.progress(progress, value, context.progress));
    // A context makes its members on demand, so it cannot be copied.
    const get = (_: Context, key: keyof Context): unknown => (key === 'progress' ? report : context[key]);
    try {
      const outcome = run(params, report ? new Proxy(context, { get }) : context);
      if (!isThenable(outcome)) return conclude(outcome);
      return outcome.then(conclude, (error) => validator.rethrow(error));
    } catch (error) {
      return validator.rethrow(error);
    }
  };
}

function implement(
  definition: ContractDefinition,
  errors: ErrorsByCode,
  ...[callee, handlers, options]: Parameters<Contract<Untyped>['implement']>
): Disposable {
  if (typeof callee?.handle !== 'function') {
    throw new TypeError('implement takes a router, a peer or a supervisor first.');
  }
  const handlerOf = (name: string, { params }: MethodDefinition): Run => {
    const handler = (handlers as Untyped)?.[name];
    if (typeof handler === 'function') return (given, context) => handler.call(handlers, params && given, context);
    throw new TypeError(`The contract "${definition.name}" needs a handler for "${name}".`);
  };
  const registrations: Disposable[] = [];
  const all = disposable(() => {
    for (const registration of registrations) registration.dispose();
  });
  try {
    for (const [name, method] of Object.entries(definition.methods ?? {})) {
      const run = answering(name, method, errors, handlerOf(name, method));
      registrations.push((callee as Router).handle(name, { params: method.params as Untyped }, run));
    }
    for (const [name, notification] of Object.entries(definition.notifications ?? {})) {
      registrations.push(callee.onNotification(name, { params: notification.params }, handlerOf(name, notification)));
    }
    if (options?.discover !== false) registrations.push(serveDiscovery(callee, definition));
    return all;
  } catch (error) {
    all.dispose();
    throw error;
  }
}

function answerMismatch(what: string, issues: string): ProtocolError {
  return new ProtocolError(`${what} does not fit the contract: ${issues}`);
}

/** The function that calls a method, and validates all that comes back. */
function calling(name: string, method: MethodDefinition, errors: ErrorsByCode, caller: Caller): unknown {
  const { result, yields, progress } = method;
  return (params: unknown = method.params && {}, options: Untyped = undefined) => {
    // The other side would drop these, and most likely they are meant as options.
    if (!method.params && Object.keys(params ?? {}).length > 0) {
      const error = new TypeError(`"${name}" takes no params. Options come second, after undefined.`);
      if (yields) throw error;
      return Promise.reject(error);
    }
    const validator = new Validator(name, errors, answerMismatch);
    if (yields) {
      if (caller.stream) return validator.stream(yields, caller.stream(name, params, options));
      throw new TypeError(`"${name}" is a stream, which HTTP cannot carry. Call it through a Peer.`);
    }
    // After an async schema, the peer cannot catch the listener's throw, so it is reported here.
    const onThrow = (error: unknown): void => printProblem(`The progress listener of "${name}" threw.`, error);
    const passOn = (output: unknown): void => guard(options.onProgress, output, onThrow);
    const report = (value: unknown): void => validator.progress(progress as Untyped, value, passOn);
    const withProgress = progress && options?.onProgress ? { ...options, onProgress: report } : options;
    const conclude = (value: unknown): unknown => validator.result(result, value);
    return ignorableAtEnd(caller.call(name, params, withProgress).then(conclude, (error) => validator.rethrow(error)));
  };
}

function client({ methods, notifications }: ContractDefinition, errors: ErrorsByCode, caller: Caller): Untyped {
  if (typeof caller?.call !== 'function') throw new TypeError('client takes a peer, a supervisor or an HttpClient.');
  return Object.fromEntries([
    ...Object.entries(methods ?? {}).map(([name, method]) => [name, calling(name, method, errors, caller)]),
    ...Object.entries(notifications ?? {}).map(([name, notification]) => [
      name,
      (params: unknown = notification.params && {}, options?: unknown) => caller.notify(name, params, options),
    ]),
  ]);
}

/** Defines a service. Throws a `TypeError` that names the fault of a bad definition. */
export function contract<const Definition extends ContractDefinition>(
  definition: Definition & Checked<Definition>,
): Contract<Definition> {
  checkDefinition(definition);
  const errors = errorsByCode(definition.errors);
  return {
    definition,
    errors: Object.fromEntries([...errors.values()].map(({ name, Class }) => [name, Class])) as Untyped,
    implement: (callee, handlers, options) => implement(definition, errors, callee, handlers as Untyped, options),
    client: (caller) => client(definition, errors, caller),
    check: (caller, options) => checkDocument(definition, caller.call(DISCOVER, undefined, options)),
    openrpc: () => documentOf([definition]),
  };
}
