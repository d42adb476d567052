import type { Extension, ExtensionHost } from '../../peer/extension.js';
import type { Hooks } from '../../peer/hooks.js';
import type { RemoteOf } from '../../protocol/api-types.js';
import { markByRef } from '../../protocol/marks.js';
import { checkAmount, warnOfMisspelt } from '../../util/options.js';
import type { Untyped } from '../../util/values.js';
import { Holdings } from './holdings.js';
import { closingUnsent, Lending, type Tables } from './lending.js';
import { Loans } from './loans.js';
import { PULL, RELEASE } from './messages.js';
import { Receiving } from './receiving.js';
import { invocations, Serving } from './serving.js';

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

function excess(lent: number, held: number, limit: number): string | undefined {
  if (lent + held <= limit) return undefined;
  const cause = `This would make ${lent} references lent and ${held} held, but the limit of references() is ${limit}.`;
  return `${cause} Dispose of those that are no longer needed, or raise the limit.`;
}

function attach(host: ExtensionHost, limit: number): Hooks {
  const loans = new Loans(host);
  const holdings = new Holdings(host);
  const tables: Tables = { loans, holdings, excess: (more) => excess(loans.size, holdings.size + more, limit) };
  const lending = new Lending(host, tables);
  const receiving = new Receiving(host, tables);
  const serving = new Serving(host, tables);
  host.dispatcher.addMethods(invocations);
  return {
    keepsValues: true,
    calls: { [PULL]: () => (call) => serving.pull(call) },
    notifications: { [RELEASE]: (params) => serving.release(params) },
    outgoingParams(request, call, options): void {
      if (call) call.origin = holdings.originOf(options?.stream?.method ?? request.method);
      lending.params(request, call, options);
    },
    incomingParams(context, call): void {
      serving.admit(context, call);
      receiving.params(context, call);
    },
    outgoingResult: (result, call) => lending.result(result, call),
    incomingResult: (result, call) => receiving.result(result, call),
    unsentResponse: (response) => lending.unsentResponse(response),
    droppedResponse(response): void {
      lending.droppedResponse(response);
      receiving.discard(response.result);
    },
    stop(): void {
      holdings.forgetAll();
      loans.releaseAll();
    },
  };
}
