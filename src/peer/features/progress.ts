import type { Dialect } from '../../protocol/dialects.js';
import { markForTransfer, transferListOf } from '../../protocol/marks.js';
import type { RequestMessage } from '../../protocol/messages.js';
import { randomId } from '../../protocol/messages.js';
import { asEncoded, takesMembers } from '../../protocol/params.js';
import type { IncomingCall, RequestContext } from '../../router/context.js';
import { captureAsyncContext } from '../../util/iterables.js';
import { guard } from '../../util/promises.js';
import { isMembers, type Members, type Untyped } from '../../util/values.js';
import type { OutgoingCalls } from '../calling/outgoing-calls.js';
import type { Events } from '../events.js';
import type { Hooks } from '../hooks.js';
import type { OutgoingOptions, PendingCall } from '../pending-call.js';
import type { Shared } from '../shared.js';

type Shape = NonNullable<Dialect['progress']>;
type Listener = (value: unknown) => void;

/** What ties reports of progress to a call. */
type ProgressToken = string | number;

/** Ends a token of ours for which params had to be made, so that a handler of this library can again get none. */
const NO_PARAMS = '-only';

/** The token at a path into a call's params, if there is one. */
function tokenAt(params: unknown, path: readonly string[] | undefined): ProgressToken | undefined {
  if (path === undefined) return undefined;
  let value = params;
  for (let at = 0; at < path.length; at++) value = (value as Members | null | undefined)?.[path[at] as string];
  return typeof value === 'string' || typeof value === 'number' ? value : undefined;
}

/** A copy of a call's params with a token at a path. */
function withToken(params: Untyped, [key, ...rest]: readonly string[], token: ProgressToken): unknown {
  if (key === undefined) return token;
  const members: Members | undefined = asEncoded(params);
  const copy = { ...members, [key]: withToken(members?.[key], rest, token) };
  const moved = transferListOf(params);
  if (moved) markForTransfer(copy, moved);
  return copy;
}

/** A copy of a call's params without the token at a path. */
function withoutToken(params: Untyped, [key, ...rest]: readonly string[]): Members {
  const { [key as string]: inner, ...others } = params;
  return rest.length === 0 ? others : { ...params, [key as string]: withoutToken(inner, rest) };
}

/** The params as the caller gave them, before `onProgress` and `onPartialResult` added their tokens. */
function withoutTokens(given: unknown, { tokenPath, partialResultTokenPath }: Shape): unknown {
  let params = given;
  let hadNone = false;
  for (const path of [tokenPath, partialResultTokenPath]) {
    const token = tokenAt(params, path);
    if (path === undefined || token === undefined) continue;
    params = withoutToken(params, path);
    hadNone ||= String(token).endsWith(NO_PARAMS);
  }
  return hadNone && Object.keys(params as Members).length === 0 ? undefined : params;
}

/** The params of the notification that reports a value. */
function progressParams({ tokenKey, valueKey }: Shape, token: ProgressToken, value: unknown): Members {
  if (valueKey !== undefined) return { [tokenKey]: token, [valueKey]: value };
  return { ...(takesMembers(value) ? asEncoded(value) : { progress: value }), [tokenKey]: token };
}

/** Routes reports of progress to the calls of ours that asked for them, and lets handlers send such reports. */
export class Progress implements Hooks {
  readonly notifications: Hooks['notifications'];
  readonly outgoingResult?: (result: Untyped, call: IncomingCall) => unknown;
  readonly #shape: Shape | undefined;
  readonly #events: Events;
  readonly #outgoing: OutgoingCalls;
  /** Calls whose params came with the same token share its reports. */
  readonly #listeners = new Map<unknown, Set<Listener>>();
  /** Both sides make tokens, so ours must not be plain counters. */
  #prefix: string | undefined;
  #count = 0;
  /** The calls whose work goes on after their response, as that of an MCP task does. */
  #continuing: WeakSet<IncomingCall> | undefined;

  constructor({ settings, events }: Shared, outgoing: OutgoingCalls) {
    const shape = settings.dialect.progress;
    this.#shape = shape;
    this.#events = events;
    this.#outgoing = outgoing;
    if (shape) this.notifications = { [shape.method]: (params) => this.#deliver(shape, params) };
    const member = shape?.continuesWith;
    if (member === undefined) return;
    this.#continuing = new WeakSet();
    this.outgoingResult = (result, call) => {
      if (result?.[member] !== undefined) this.#continuing?.add(call);
      return result;
    };
  }

  /** Puts a token into the params for each of a call's listeners. Throws a `TypeError` where they cannot carry one. */
  callOptions(request: RequestMessage, call: PendingCall, options: OutgoingOptions): void {
    if (!options.onProgress && !options.onPartialResult) return;
    const paths = { onProgress: this.#shape?.tokenPath, onPartialResult: this.#shape?.partialResultTokenPath };
    for (const option of ['onProgress', 'onPartialResult'] as const) {
      const [listener, path, { method, params }] = [options[option], paths[option], request];
      if (!listener) continue;
      if (typeof listener !== 'function') throw new TypeError(`${option} must be a function.`);
      if (!path) throw new TypeError(`This dialect has no ${option}. Leave it out, or set another dialect.`);
      if (params !== undefined && params !== null && !takesMembers(params)) {
        throw new TypeError(`${option} needs the params of "${method}" to be an object, since its token goes in them.`);
      }
      const token =
        tokenAt(params, path) ?? this.#newToken(params === undefined && this.#shape?.hidesTokens ? NO_PARAMS : '');
      request.params = withToken(params, path, token);
      this.#listen(call, token, listener);
    }
  }

  /** The tokens are read now, since a schema or a handler may strip them from the params. */
  incomingParams(context: RequestContext, call: IncomingCall | undefined): void {
    const shape = this.#shape;
    if (call === undefined || shape === undefined) return;
    const progressToken = tokenAt(context.params, shape.tokenPath);
    const partialResultToken = tokenAt(context.params, shape.partialResultTokenPath);
    if (progressToken === undefined && partialResultToken === undefined) return;
    if (shape.hidesTokens) context.params = withoutTokens(context.params, shape);
    const reporter = (token: ProgressToken | undefined) => (value: unknown) => {
      if (token === undefined || context.isAborted || !(call.isWaiting || this.#continuing?.has(call))) return;
      void this.#outgoing.notify(shape.method, progressParams(shape, token, value));
    };
    context.reportThrough({ progress: reporter(progressToken), partialResult: reporter(partialResultToken) });
  }

  #listen(call: PendingCall, token: ProgressToken, onValue: Listener): void {
    const runAsCaller = captureAsyncContext();
    const onThrow = (error: unknown): void => this.#events.threw(`The progress listener of "${call.method}"`, error);
    const listener: Listener = (value) => {
      call.extendTimeout?.();
      runAsCaller(() => guard(onValue, value, onThrow));
    };
    const listeners = this.#listeners.get(token) ?? new Set();
    this.#listeners.set(token, listeners.add(listener));
    call.addCleanUp(() => {
      if (listeners.delete(listener) && listeners.size === 0) this.#listeners.delete(token);
    });
  }

  /** Delivers a notification if it reports on one of our calls, and says whether it did. */
  #deliver({ tokenKey, valueKey }: Shape, given: unknown): boolean {
    // StreamJsonRpc sends `[token, value]`.
    const params = Array.isArray(given) ? { [tokenKey]: given[0], [valueKey ?? 'progress']: given[1] } : given;
    if (!isMembers(params)) return false;
    const listeners = this.#listeners.get(params[tokenKey]);
    if (listeners === undefined) return false;
    const value = valueKey === undefined ? params : params[valueKey];
    // A listener may make a new call with this token, which this report is not about.
    for (const listener of [...listeners]) if (listeners.has(listener)) listener(value);
    return true;
  }

  #newToken(suffix: string): string {
    this.#prefix ??= randomId();
    return `${this.#prefix}-${++this.#count}${suffix}`;
  }
}
