import { ErrorCode, RpcError } from '../protocol/errors.js';
import { isThenable } from '../util/promises.js';
import type { Untyped } from '../util/values.js';

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

interface PlainIssue {
  readonly message: string;
  readonly path: readonly (string | number)[];
}

type Verdict<Output> = { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** A Standard Schema (version 1), as zod, valibot and ArkType make them. */
export interface Schema<Output = Untyped> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
    readonly types?: { readonly output: Output } | undefined;
  };
}

/** What a schema gives a handler. */
export type OutputOf<Given extends Schema> = NonNullable<Given['~standard']['types']>['output'];

const ISSUES_IN_MESSAGE = 3;

/** Goes on at once where it can, so that handlers behind a synchronous schema start in arrival order. */
export function andThen<Value>(value: Value | PromiseLike<Value>, next: (value: Value) => unknown): unknown {
  return isThenable(value) ? (value as PromiseLike<Value>).then(next) : next(value as Value);
}

/** Only the path and the message are sent: a library's own issue may hold the input, or what cannot be encoded. */
export function plainIssues(found: readonly Issue[]): PlainIssue[] {
  return Array.from(found, ({ message, path = [] }) => {
    const keys = Array.from(path, (step) => (typeof step === 'object' ? step.key : step));
    return { message, path: keys.map((key) => (typeof key === 'number' ? key : String(key))) };
  });
}

/** The first few issues in words. `whole` stands for an empty path. */
export function describeIssues(issues: readonly PlainIssue[], whole: string): string {
  const first = issues.slice(0, ISSUES_IN_MESSAGE);
  return first.map(({ message, path }) => `${path.join('.') || whole}: ${message}`).join('; ');
}

function invalidParams(method: string, found: readonly Issue[]): RpcError {
  const issues = plainIssues(found);
  const message = `Invalid params for "${method}": ${describeIssues(issues, 'params')}`;
  return new RpcError(ErrorCode.InvalidParams, message, { issues });
}

/** Runs `handler` on what a schema makes of the params, or throws -32602. */
export function validated(
  schema: Schema,
  method: string,
  params: unknown,
  handler: (value: unknown) => unknown,
): unknown {
  const standard = schema['~standard'];
  const conclude = (verdict: Verdict<unknown>): unknown => {
    if (verdict.issues) throw invalidParams(method, verdict.issues);
    return handler(verdict.value);
  };
  return andThen(standard.validate(params), (verdict) => {
    // Some clients, such as OpenRPC's own, send an empty list where there are no params.
    const isEmptyList = Array.isArray(params) && params.length === 0;
    if (!verdict.issues || (params !== undefined && !isEmptyList)) return conclude(verdict);
    return andThen(standard.validate({}), (retried) => conclude(retried.issues && isEmptyList ? verdict : retried));
  });
}
