import type { CallOptions } from '../protocol/client.js';
import type { Dialect } from '../protocol/dialects.js';
import { randomId } from '../protocol/ids.js';
import { shapeOf } from '../protocol/params.js';
import { type ProgressToken, tokenAt, withToken } from '../protocol/progress.js';
import { isMembers } from '../util/values.js';

type Listener = (value: unknown) => unknown;

/** A call's params with its tokens in them, and the user's listener for each token. */
export interface ProgressPlan {
  readonly params: unknown;
  readonly listeners: readonly (readonly [ProgressToken, Listener])[];
}

/** Routes the other side's reports of progress to the calls that asked for them. */
export class ProgressListeners {
  readonly #progress: Dialect['progress'];
  readonly #listeners = new Map<unknown, Set<Listener>>();
  /** Both sides make tokens, so ours must not be plain counters. */
  #prefix: string | undefined;
  #count = 0;

  constructor({ progress }: Dialect) {
    this.#progress = progress;
  }

  /** Gives each of a call's listeners, if it has any, a token. Throws a `TypeError` where the call cannot carry one. */
  plan(method: string, given: unknown, options: CallOptions): ProgressPlan | undefined {
    if (!options.onProgress && !options.onPartialResult) return undefined;
    const paths = { onProgress: this.#progress?.tokenPath, onPartialResult: this.#progress?.partialResultTokenPath };
    const listeners: [ProgressToken, Listener][] = [];
    let params = given;
    for (const option of ['onProgress', 'onPartialResult'] as const) {
      const [listener, path] = [options[option], paths[option]];
      if (!listener) continue;
      if (typeof listener !== 'function') throw new TypeError(`${option} must be a function.`);
      if (!path) throw new TypeError(`This dialect has no ${option}. Leave it out, or set another dialect.`);
      if (given !== undefined && given !== null && shapeOf(given) !== 'object') {
        throw new TypeError(`${option} needs the params of "${method}" to be an object, since its token goes in them.`);
      }
      const token = tokenAt(params, path) ?? this.#newToken();
      params = withToken(params, path, token);
      listeners.push([token, listener]);
    }
    return { params, listeners };
  }

  /** Returns the function that stops listening. Calls whose params came with the same token share its reports. */
  listen(token: ProgressToken, listener: Listener): () => void {
    const listeners = this.#listeners.get(token) ?? new Set();
    this.#listeners.set(token, listeners.add(listener));
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#listeners.delete(token);
    };
  }

  /** Delivers a notification if it reports on one of our calls, and says whether it did. */
  deliver(method: string, params: unknown): boolean {
    const progress = this.#progress;
    if (method !== progress?.method || !isMembers(params)) return false;
    const listeners = this.#listeners.get(params[progress.tokenKey]);
    if (listeners === undefined) return false;
    const value = progress.valueKey === undefined ? params : params[progress.valueKey];
    // A listener may make a new call with this token, which this report is not about.
    for (const listener of [...listeners]) if (listeners.has(listener)) listener(value);
    return true;
  }

  #newToken(): string {
    this.#prefix ??= randomId();
    return `${this.#prefix}-${++this.#count}`;
  }
}
