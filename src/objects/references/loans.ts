import type { ExtensionHost, Upload } from '../../peer/extension.js';
import { exposedFunctions } from '../../router/method-table.js';
import { abortError } from '../../util/abort.js';
import { disposable } from '../../util/emitter.js';
import { keepAsyncContext } from '../../util/iterables.js';
import { guard, ignore } from '../../util/promises.js';
import { excerpt } from '../../util/values.js';
import { CALL_FUNCTION, type Terms } from './messages.js';

type AnyFunction = (...args: unknown[]) => unknown;

// Where the engine has no `using` yet, compilers fall back on these registered symbols.
export const DISPOSE: symbol = Symbol.dispose ?? Symbol.for('Symbol.dispose');
export const ASYNC_DISPOSE: symbol = Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose');

/**
 * For each disposable original, how many users it has: its loans on all connections, and the calls on it that are
 * still in middleware. It is disposed of when that count falls to zero.
 */
const claims = new WeakMap<object, number>();

/** The streams that have been sent. Some of their values are gone, so a retry would upload only the rest. */
export const usedStreams = new WeakSet<object>();

function disposerOf(original: object): AnyFunction | undefined {
  const members = original as Record<symbol, AnyFunction | undefined>;
  return members[DISPOSE] ?? members[ASYNC_DISPOSE];
}

/** Something of ours that the other side may use. */
export class Loan implements Terms {
  readonly handle: number;
  readonly identity: number;
  readonly kind: Terms['kind'];
  readonly endsWithCall: boolean;
  readonly original: object;
  /** The method that handed it out. */
  readonly origin: string;
  upload: Upload | undefined;
  /** Runs when it ends. */
  onEnd: () => void = ignore;
  #methods: Map<string, AnyFunction> | undefined;

  constructor({ handle, identity, kind, endsWithCall }: Terms, original: object, origin: string) {
    this.handle = handle;
    this.identity = identity;
    this.kind = kind;
    this.endsWithCall = endsWithCall;
    this.original = original;
    this.origin = origin;
  }

  /** Whether its original is disposed of once nothing needs that any more. */
  get isDisposable(): boolean {
    return !this.endsWithCall && typeof disposerOf(this.original) === 'function';
  }

  /** The function that the other side may call under this name, if there is one. */
  method(name: string): AnyFunction | undefined {
    if (this.kind === 'function') return name === CALL_FUNCTION ? (this.original as AnyFunction) : undefined;
    this.#methods ??= new Map(exposedFunctions(this.original));
    return this.#methods.get(name);
  }
}

/** All that one connection has lent, by handle. A handle is never used twice, so a stale one finds nothing. */
export class Loans {
  readonly #host: ExtensionHost;
  readonly #byHandle = new Map<number | undefined, Loan>();
  readonly #firstHandles = new WeakMap<object, number>();
  #lastHandle = 0;

  constructor(host: ExtensionHost) {
    this.#host = host;
  }

  get size(): number {
    return this.#byHandle.size;
  }

  get(handle: number | undefined): Loan | undefined {
    return this.#byHandle.get(handle);
  }

  lend(original: object, kind: Terms['kind'], endsWithCall: boolean, origin: string): Loan {
    const handle = ++this.#lastHandle;
    const identity = this.#firstHandles.get(original) ?? handle;
    this.#firstHandles.set(original, identity);
    const loan = new Loan({ handle, identity, kind, endsWithCall }, original, origin);
    if (kind === 'stream') loan.upload = this.#offer(original as AsyncIterable<unknown>, loan);
    if (loan.isDisposable) this.#addClaims(loan, 1);
    this.#byHandle.set(loan.handle, loan);
    return loan;
  }

  /** Ends a loan, and disposes of its original if this was the last. */
  release(loan: Loan): void {
    if (!this.#byHandle.delete(loan.handle)) return;
    loan.onEnd();
    loan.upload?.stop(
      abortError(`The stream in the params of ${excerpt(loan.origin)} was closed, since that call is over.`),
    );
    if (loan.isDisposable) this.#dropClaim(loan);
  }

  releaseAll(): void {
    for (const loan of this.#byHandle.values()) this.release(loan);
  }

  /** Undoes a loan that was never sent, and leaves its original as it was. */
  withdraw(loan: Loan): void {
    if (!this.#byHandle.delete(loan.handle)) return;
    loan.upload?.withdraw();
    usedStreams.delete(loan.original);
    if (loan.isDisposable) this.#addClaims(loan, -1);
  }

  /** Keeps a loan's original from being disposed of until the function that this returns is called. */
  claim(loan: Loan): () => void {
    this.#addClaims(loan, 1);
    return disposable(() => this.#dropClaim(loan)).dispose;
  }

  #offer(source: AsyncIterable<unknown>, loan: Loan): Upload {
    usedStreams.add(source);
    // This also keeps a stream that fails before it is read, as that of a missing file does, from crashing the process.
    keepAsyncContext(source);
    return this.#host.served.open(source, { method: loan.origin, onEnd: () => this.release(loan) });
  }

  #addClaims({ original }: Loan, change: number): number {
    const count = (claims.get(original) ?? 0) + change;
    claims.set(original, count);
    return count;
  }

  #dropClaim(loan: Loan): void {
    if (this.#addClaims(loan, -1) > 0) return;
    const onThrow = (error: unknown): void =>
      this.#host.events.threw(`Disposing of what ${excerpt(loan.origin)} had lent`, error);
    guard((original) => disposerOf(original)?.call(original), loan.original, onThrow);
  }
}
