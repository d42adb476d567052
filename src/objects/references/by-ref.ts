import { BY_REF } from '../../protocol/arguments.js';
import type { RemoteOf } from '../../protocol/contract.js';
import type { Untyped } from '../../util/values.js';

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
  const shared: Untyped = globalThis;
  if (!shared[BY_REF]) Object.defineProperty(shared, BY_REF, { value: new WeakSet() });
  shared[BY_REF].add(target);
  return target as Untyped;
}
