import type { Extension, ExtensionHost } from '../../peer/extension.js';
import type { Hooks } from '../../peer/hooks.js';
import type { RemoteOf } from '../../protocol/api-types.js';
import { ignorableAtEnd } from '../../protocol/errors.js';
import { markByRef } from '../../protocol/marks.js';
import type { Sender } from '../../protocol/remote.js';
import { snapshot } from '../../protocol/snapshot.js';
import { release } from '../../util/iterables.js';
import { checkAmount, warnOfMisspelt } from '../../util/options.js';
import type { Untyped } from '../../util/values.js';
import { isMereData } from '../stand-ins.js';
import { Holdings } from './holdings.js';
import { Lending } from './lending.js';
import { invocations, Loans, usedStreams } from './loans.js';
import { PULL, RELEASE } from './messages.js';
import { discard, receiveParams, receiveRelease, receiveResult, type Tables } from './receiving.js';

/** The holder of a function that is declared to return nothing ignores its result, so any result will do. */
// biome-ignore lint/suspicious/noConfusingVoidType: this asks whether the result is exactly `void`
type Outcome<Result> = [Result, void] extends [void, Result] ? unknown : Result;

type Callable<Target> = Target extends (...args: infer Args) => infer Result
  ? (...args: Args) => Promise<Outcome<Awaited<Result>>>
  : RemoteOf<Target>;

/** An object or a function that lives on the other side. Calls on it return promises. Dispose of it when done. */
export type Ref<Target> = Callable<Target> & {
  /** This exists only for the compiler, so that it can tell a reference from a value. */
  readonly '~byRef': true;
  [Symbol.dispose](): void;
  [Symbol.asyncDispose](): Promise<void>;
};

/** Marks an object or a function, for good, so that `references()` lends it instead of copying it. Returns it as it is. */
export function byRef<Target extends object>(target: Target): Ref<Target> {
  if (Object(target) !== target) throw new TypeError(`byRef takes an object or a function, not ${String(target)}.`);
  markByRef(target);
  return target as Untyped;
}

/** Options of `references`. */
export interface ReferencesOptions {
  /** How many references one peer may have, lent and held together. Past it, that call alone fails. Default 10000. */
  limit?: number | undefined;
}

const DEFAULT_LIMIT = 10_000;

/**
 * Lets functions, async iterables and whatever `byRef` has marked go in params and results. Both ends need it. It
 * refuses a reference in a notification, a bare function in a result, another connection's proxy and a stream that was
 * sent before. A reference in a streamed value that is never read lasts until it is collected.
 */
export function references(options: ReferencesOptions = {}): Extension {
  warnOfMisspelt('references()', options, ['limit']);
  const limit = checkAmount('limit', options.limit ?? DEFAULT_LIMIT);
  return { name: 'references', wrapSender: closingUnsent, attach: (host) => attach(host, limit) };
}

function attach(host: ExtensionHost, limit: number): Hooks {
  const loans = new Loans(host);
  const holdings = new Holdings(host);
  function excess(more: number): string | undefined {
    const [lent, held] = [loans.byHandle.size, holdings.byHandle.size + more];
    if (lent + held <= limit) return undefined;
    const cause = `This would make ${lent} references lent and ${held} held, but the limit of references() is ${limit}.`;
    return `${cause} Dispose of those that are no longer needed, or raise the limit.`;
  }
  const tables: Tables = { host, loans, holdings, excess };
  const lending = new Lending(tables);
  host.dispatcher.addMethods(invocations);
  return {
    keepsValues: true,
    calls: { [PULL]: () => (call) => loans.pull(call) },
    notifications: { [RELEASE]: (params) => receiveRelease(tables, params) },
    outgoingParams: (request, call, options) => lending.params(request, call, options),
    incomingParams(context, call): void {
      loans.admit(context, call);
      receiveParams(tables, context, call);
    },
    outgoingResult: (result, call) => lending.result(result, call),
    incomingResult: (result, call) => receiveResult(tables, result, call),
    continuesWork: (method) => loans.isCallback(method),
    droppedValue: (value, method) => lending.droppedValue(value, method),
    unsentResponse: (response) => lending.unsentResponse(response),
    droppedResponse(response): void {
      lending.droppedResponse(response);
      discard(tables, response.result);
    },
    stop(): void {
      for (const handle of holdings.byHandle.keys()) holdings.forget(handle);
      loans.release(loans.byHandle.values());
    },
  };
}

/** Closes the uploads of a call that fails before they are sent, wherever that happens, so that no file stays open. */
function closingUnsent(sender: Sender): Sender {
  return {
    call(method, params, options): Promise<unknown> {
      const outcome = sender.call(method, params, options);
      if (isMereData(params)) return outcome;
      const close = (error: unknown): never => {
        closeUnsent(params);
        throw error;
      };
      return ignorableAtEnd(outcome.catch(close));
    },
    notify: (method, params, options) => sender.notify(method, params, options),
    batch: (entries, options) => ignorableAtEnd(sender.batch(entries, options).finally(() => closeUnsent(entries))),
  };
}

function closeUnsent(value: unknown): void {
  if (isMereData(value)) return;
  // The copy is not needed, but this walk finds every stream and never throws.
  snapshot(value, (stream) => {
    if (usedStreams.has(stream)) return;
    usedStreams.add(stream);
    release(stream);
  });
}
