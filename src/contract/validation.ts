import { RpcError } from '../protocol/errors.js';
import { andThen, describeIssues, plainIssues, type Schema } from '../router/schema.js';
import { iteratorOf } from '../util/iterables.js';
import { guard, ignorable, ignore, isThenable } from '../util/promises.js';
import type { Untyped } from '../util/values.js';
import type { ErrorDefinition } from './types.js';

/** One of a contract's errors, with its class. */
interface KnownError extends ErrorDefinition {
  readonly name: string;
  readonly Class: new (message: string, data?: unknown) => RpcError;
}

export type ErrorsByCode = ReadonlyMap<number, KnownError>;

/** Makes the class of each error, and returns the errors by their code. */
export function errorsByCode(errors: Readonly<Record<string, ErrorDefinition>> = {}): ErrorsByCode {
  const known = Object.entries(errors).map(([name, error]): KnownError => {
    const Class = class extends RpcError {
      constructor(message: string, data?: unknown) {
        super(error.code, message, data);
      }
    };
    Object.defineProperty(Class, 'name', { value: name });
    Object.defineProperty(Class.prototype, 'name', { value: name, writable: true, configurable: true });
    return { ...error, name, Class };
  });
  return new Map(known.map((error) => [error.code, error]));
}

const trimmingSchemas = new WeakMap<Schema, Schema>();

/** zod and valibot drop the members that an object's schema does not declare. ArkType keeps them unless it is told. */
function trimming(schema: Schema & { onDeepUndeclaredKey?(behaviour: 'delete'): Schema }): Schema {
  if (schema.onDeepUndeclaredKey === undefined) return schema;
  if (!trimmingSchemas.has(schema)) trimmingSchemas.set(schema, schema.onDeepUndeclaredKey('delete'));
  return trimmingSchemas.get(schema) as Schema;
}

/**
 * Validates what one call gives: its result or its values, its progress and its error. Both sides do so in the same way.
 * It returns a promise only where a schema does, so that a result is read before other code can change it.
 */
export class Validator {
  readonly #method: string;
  readonly #errors: ErrorsByCode;
  readonly #mismatch: (what: string, issues: string) => Error;
  /** Settles once all progress so far has been passed on. It rejects from the first mismatch on. */
  #progress: unknown;

  /** `mismatch` makes the error for a value that does not fit. */
  constructor(method: string, errors: ErrorsByCode, mismatch: (what: string, issues: string) => Error) {
    this.#method = method;
    this.#errors = errors;
    this.#mismatch = mismatch;
  }

  /** The schema's output for a result. It waits for the progress before it. */
  result(schema: Schema | undefined, value: unknown): unknown {
    const output = this.#output(schema, value, 'The result');
    if (this.#progress === undefined) return output;
    return Promise.all([output, this.#progress]).then(([result]) => result);
  }

  /** Passes on the schema's output for a report of progress, in order. A mismatch fails the result. */
  progress(schema: Schema, value: unknown, passOn: (output: unknown) => void): void {
    let output: unknown;
    try {
      output = this.#output(schema, value, 'The progress');
    } catch (error) {
      output = Promise.reject(error);
    }
    if (this.#progress === undefined && !isThenable(output)) passOn(output);
    else this.#progress = ignorable(Promise.all([output, this.#progress]).then(([report]) => passOn(report)));
  }

  /** A stream of the schema's output for each value. Leaving it, or a mismatch, ends the given one. */
  stream(schema: Schema, values: AsyncIterable<unknown>): AsyncIterableIterator<unknown> {
    const iterator = iteratorOf(values);
    const next = async (): Promise<IteratorResult<unknown>> => {
      try {
        const step = await iterator.next();
        return step.done ? step : { done: false, value: await this.#output(schema, step.value, 'A value') };
      } catch (error) {
        guard(() => iterator.return?.(), undefined, ignore);
        return this.rethrow(error);
      }
    };
    const leave = async (): Promise<IteratorResult<unknown>> => {
      await iterator.return?.();
      return { done: true, value: undefined };
    };
    const stream = { next, return: leave, [Symbol.asyncIterator]: () => stream } as AsyncIterableIterator<unknown>;
    return stream;
  }

  /** Rejects with what was thrown. An error with a code of the contract gets its class, and its schema's output as data. */
  async rethrow(thrown: unknown): Promise<never> {
    if (this.#progress !== undefined) await Promise.resolve(this.#progress).catch(ignore);
    const known = thrown instanceof RpcError ? this.#errors.get(thrown.code) : undefined;
    if (known === undefined) throw thrown;
    const { message, data, method, stack, cause } = thrown as RpcError;
    const output = await this.#output(known.data, data, `The data of the error ${known.name}`);
    throw Object.assign(new known.Class(message, output), { method, stack }, cause !== undefined && { cause });
  }

  #output(schema: Schema | undefined, value: unknown, what: string): unknown {
    if (schema === undefined) return undefined;
    const standard = trimming(schema)['~standard'];
    const conclude = (verdict: Untyped): unknown => {
      if (!verdict.issues) return verdict.value;
      throw this.#mismatch(`${what} of "${this.#method}"`, describeIssues(plainIssues(verdict.issues), 'the value'));
    };
    // JSON turns `undefined` into `null`, so a `null` that does not fit is tried again as `undefined`.
    return andThen(standard.validate(value), (verdict) =>
      verdict.issues && value === null
        ? andThen(standard.validate(undefined), (retried) => conclude(retried.issues ? verdict : retried))
        : conclude(verdict),
    );
  }
}
