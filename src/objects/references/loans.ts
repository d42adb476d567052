import type { ExtensionHost, Upload } from '../../peer/extension.js';
import { tokenIn } from '../../protocol/enumerator.js';
import type { IncomingCall, RequestContext } from '../../router/context.js';
import { methodNotFound } from '../../router/dispatcher.js';
import { exposedFunctions, type Methods, type Run } from '../../router/method-table.js';
import { abortError } from '../../util/abort.js';
import { disposable } from '../../util/emitter.js';
import { holdStream, keepAsyncContext } from '../../util/iterables.js';
import { guard, ignore } from '../../util/promises.js';
import { excerpt, type Untyped } from '../../util/values.js';
import { argumentsIn, CALL_FUNCTION, handleFrom, INVOKE, invocationOf, type Terms, unknownHandle } from './messages.js';

type AnyFunction = (...args: unknown[]) => unknown;

// Where the engine has no `using` yet, compilers fall back on these registered symbols.
export const DISPOSE: symbol = Symbol.dispose ?? Symbol.for('Symbol.dispose');
export const ASYNC_DISPOSE: symbol = Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose');

/** Something of ours that the other side may use. */
export interface Loan extends Terms {
  readonly original: Untyped;
  /** The method that handed it out. */
  readonly origin: string;
  /** Disposes of the original, if that is disposable and outlasts its call. */
  readonly dispose: AnyFunction | undefined;
  /** Whether it went in the params of a call, and not in a result. */
  isInParams?: boolean;
  upload?: Upload;
  methods?: Map<string, AnyFunction>;
  onEnd?: () => void;
}

/** What middleware sees as `context.reference` of a call on a loan. */
interface Invocation {
  readonly origin: string;
  readonly run: Run;
}

/**
 * For each disposable original, how many users it has: its loans on all connections, and the calls on it that are
 * still in middleware. It is disposed of when that count falls to zero.
 */
const users = new WeakMap<object, number>();
/** The originals that have been disposed of. */
const disposed = new WeakSet<object>();

/** The streams that have been sent. Some of their values are gone, so a retry would upload only the rest. */
export const usedStreams = new WeakSet<object>();

const invoke: Run = (params, context) => (context.reference as Invocation | undefined)?.run(params, context);

/** Handles the calls on loans as a router would, so that they pass middleware and limits as all others do. */
export const invocations: Methods = {
  calls: { get: (method) => (method.startsWith(INVOKE) ? invoke : undefined) },
  notifications: { get: () => undefined },
  middleware: [],
};

/** The function that the other side may call under this name, if there is one. */
function methodOf(loan: Loan, name: string): AnyFunction | undefined {
  if (loan.kind === 'function') return name === CALL_FUNCTION ? loan.original : undefined;
  loan.methods ??= new Map(exposedFunctions(loan.original));
  return loan.methods.get(name);
}

/** Changes how many users a disposable original has, and returns the new count. */
function addUsers({ original }: Loan, change: number): number {
  const count = (users.get(original) ?? 0) + change;
  users.set(original, count);
  return count;
}

/** All that one connection has lent, by handle. A handle is never used twice, so a stale one finds nothing. */
export class Loans {
  readonly byHandle = new Map<number | undefined, Loan>();
  readonly #host: ExtensionHost;
  readonly #firstHandles = new WeakMap<object, number>();
  #lastHandle = 0;

  constructor(host: ExtensionHost) {
    this.#host = host;
  }

  lend(original: Untyped, kind: Terms['kind'], endsWithCall: boolean, origin: string): Loan {
    const handle = ++this.#lastHandle;
    const identity = this.#firstHandles.get(original) ?? handle;
    this.#firstHandles.set(original, identity);
    const dispose = endsWithCall ? undefined : (original[DISPOSE] ?? original[ASYNC_DISPOSE])?.bind?.(original);
    const loan: Loan = { handle, identity, kind, endsWithCall, original, origin, dispose };
    if (dispose) addUsers(loan, 1);
    if (kind === 'stream') {
      usedStreams.add(original);
      keepAsyncContext(original);
      holdStream(original, { mayBePiped: false });
      loan.upload = this.#host.served.open(original, { method: origin, onEnd: () => this.release([loan]) });
    }
    this.byHandle.set(handle, loan);
    return loan;
  }

  /** Ends loans, and disposes of each original that has no other user. */
  release(loans: Iterable<Loan> = []): void {
    for (const loan of loans) {
      if (!this.byHandle.delete(loan.handle)) continue;
      loan.onEnd?.();
      loan.upload?.stop(
        abortError(`The stream in the params of ${excerpt(loan.origin)} was closed, since that call is over.`),
      );
      this.#dropUser(loan);
    }
  }

  /** Undoes loans that were never sent, and leaves their originals as they were. */
  withdraw(loans: Iterable<Loan> = []): void {
    for (const loan of loans) {
      if (!this.byHandle.delete(loan.handle)) continue;
      loan.upload?.withdraw();
      usedStreams.delete(loan.original);
      if (loan.dispose) addUsers(loan, -1);
    }
  }

  /** Ends loans that will never be sent. Many values of a stream may hold one original, which is disposed of only once. */
  discard(loans: readonly Loan[]): void {
    this.withdraw(loans.filter(({ original }) => disposed.has(original)));
    this.release(loans);
  }

  /** The object or function that the other side has handed back. */
  originalOf(handle: unknown): object {
    const loan = this.byHandle.get(handleFrom(handle));
    if (loan === undefined || loan.upload) throw unknownHandle(handle);
    return loan.original;
  }

  /** Whether a method belongs to what we have lent in the params of a call. */
  isCallback(method: string): boolean {
    return this.byHandle.get(invocationOf(method)?.handle)?.isInParams === true;
  }

  /** Looks up a request's handle as soon as it arrives, since a release may come while it waits in middleware. */
  admit(context: RequestContext, call: IncomingCall | undefined): void {
    const target = invocationOf(context.method);
    if (target === undefined) return;
    const loan = this.byHandle.get(target.handle);
    if (loan && !loan.upload) context.reference = this.#invocation(loan, target.member, context);
    else if (call) throw unknownHandle(target.handle);
  }

  /** The other side knows an upload by its handle. The table of streams serves it, under a token of its own. */
  pull(call: IncomingCall): Promise<void> {
    const handle = tokenIn(call.context.params);
    const loan = this.byHandle.get(handleFrom(handle));
    if (loan?.upload === undefined) throw unknownHandle(handle);
    call.context.reference = { origin: loan.origin };
    return this.#host.served.pull(loan.upload.token, call);
  }

  /** The original is not disposed of until the method has started, or middleware has refused the request. */
  #invocation(loan: Loan, member: string, context: RequestContext): Invocation {
    let letGo = ignore;
    if (loan.dispose) {
      addUsers(loan, 1);
      letGo = disposable(() => this.#dropUser(loan)).dispose;
      void context.done.then(letGo);
    }
    const run: Run = (params, { id, method }) => {
      const target = methodOf(loan, member);
      try {
        // As with any other method, a notification that nothing handles is dropped.
        if (target === undefined && id !== undefined) throw methodNotFound(method);
        return target?.(...argumentsIn(params));
      } finally {
        letGo();
      }
    };
    return { origin: loan.origin, run };
  }

  #dropUser(loan: Loan): void {
    const { dispose, origin } = loan;
    if (dispose === undefined || addUsers(loan, -1) > 0) return;
    const onThrow = (error: unknown): void =>
      this.#host.events.threw(`Disposing of what ${excerpt(origin)} had lent`, error);
    disposed.add(loan.original);
    guard(() => dispose(), undefined, onThrow);
  }
}
