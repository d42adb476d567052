import { type CancelSignal, isAborted, throwIfAborted, untilAborted } from '../util/abort.js';
import { type Deferred, deferred, ignorable, ignore } from '../util/promises.js';
import { afterMicrotasks } from '../util/turns.js';
import type { Untyped } from '../util/values.js';
import type { BatchEntry, CallOptions, NotifyOptions } from './client.js';
import type { WaitOptions } from './deadline.js';
import { ignorableAtEnd } from './errors.js';
import { nameOf, wrapParams } from './params.js';
import type { Sender } from './remote.js';
import type { Meta } from './requests.js';
import { snapshotParams } from './snapshot.js';
import { printIfIgnored, printProblem } from './warning.js';

/** A call or a notification on its way out. Change it before `next()` to send something else. */
export interface OutgoingRequest {
  method: string;
  params: Untyped;
  /** Text members that travel beside `method`, and arrive as `context.meta`. */
  meta: Meta;
  readonly isNotification: boolean;
}

/** Wraps an outgoing request. `next()` sends it and gives the result, and a second `next()` sends it again. */
export type Interceptor = (request: OutgoingRequest, next: () => Promise<Untyped>) => unknown;

/** An entry of a batch, with the `meta` that interceptors have given it. */
export type OutgoingEntry = BatchEntry & { readonly meta?: Meta | undefined };

/** Returns the `intercept` option, or throws if it is no list of functions. */
export function checkInterceptors(chain: readonly Interceptor[] = []): readonly Interceptor[] {
  if (Array.isArray(chain) && chain.every((each) => typeof each === 'function')) return chain;
  throw new TypeError('The intercept option must be a list of functions.');
}

/** Each `next` starts the rest of the chain before it returns, so synchronous interceptors keep the order. */
function runChain(
  chain: readonly Interceptor[],
  { method, params, meta, notification }: OutgoingEntry,
  send: (request: OutgoingRequest) => Promise<unknown>,
): Promise<unknown> {
  const request: OutgoingRequest = {
    method: nameOf(method),
    // An interceptor may send them later, or again.
    params: snapshotParams(typeof method === 'string' ? params : wrapParams(method, params)),
    meta: { ...meta },
    isNotification: notification === true,
  };
  const step = async (index: number): Promise<unknown> => {
    const interceptor = chain[index];
    return interceptor ? interceptor(request, () => ignorable(step(index + 1))) : send(request);
  };
  return step(0);
}

/** The hooks of the client that owns a chain of interceptors. */
interface Owner {
  /** Is told of an interceptor's throw that has stopped a notification. Default: it is printed. */
  onLost?(who: string, error: unknown): void;
  /** Whether the user learns of a notification's failure without its promise. Default: no. */
  isReported?(error: unknown): boolean;
  /** Is given the outcome of each request or batch as it enters the interceptors. */
  onStart?(outcome: Promise<unknown>): void;
}

/** Sends through a chain of interceptors. Peers, supervisors and HTTP clients all intercept through this. */
class InterceptedSender implements Sender {
  readonly #sender: Sender;
  readonly #chain: readonly Interceptor[];
  readonly #owner: Owner;

  constructor(sender: Sender, chain: readonly Interceptor[], owner: Owner) {
    this.#sender = sender;
    this.#chain = chain;
    this.#owner = owner;
  }

  call(method: Untyped, params?: unknown, options: CallOptions = {}): Promise<unknown> {
    const sent: Promise<unknown>[] = [];
    const send = (request: OutgoingRequest): Promise<unknown> => {
      if (options.id !== undefined && sent.length > 0) {
        throw new TypeError(`"${request.method}" cannot be sent again, since it has an id of its own.`);
      }
      const result = this.#sender.call(request.method, request.params, { ...options, meta: request.meta });
      sent.push(result);
      return result;
    };
    const signal = options.onCancel === 'wait' ? undefined : options.signal;
    const outcome = this.#run({ method, params, meta: options.meta }, signal, send);
    const { onLateResult } = options;
    // A result that an abort or an interceptor's throw keeps from the caller may have opened a stream.
    if (onLateResult) outcome.catch(() => sent.map((result) => result.then(onLateResult, ignore)));
    return ignorableAtEnd(outcome);
  }

  notify(method: Untyped, params?: unknown, options: NotifyOptions = {}): Promise<void> {
    let isSent = false;
    const send = (request: OutgoingRequest): Promise<void> => {
      isSent = true;
      return this.#sender.notify(request.method, request.params, { ...options, meta: request.meta });
    };
    const entry = { method, params, meta: options.meta, notification: true };
    const outcome = this.#run(entry, options.signal, send).then(ignore);
    const { onLost = printLost, isReported } = this.#owner;
    outcome.catch((error) => {
      const wasAborted = options.signal && isAborted(options.signal);
      if (!isSent && !wasAborted) onLost(`An interceptor of the notification "${nameOf(method)}"`, error);
    });
    return printIfIgnored(outcome, method, options, (error) => !isSent || isReported?.(error) === true);
  }

  /** Entries whose interceptors call `next` together go in one batch. One that comes later goes in another. */
  async batch(entries: readonly OutgoingEntry[], options: WaitOptions = {}): Promise<unknown[]> {
    if (!Array.isArray(entries)) return this.#sender.batch(entries, options);
    throwIfAborted(options.signal);
    const queue: (Deferred<unknown> & { entry: OutgoingEntry })[] = [];
    const refusals = new Set<unknown>();
    const flush = async (): Promise<void> => {
      const sent = queue.splice(0);
      if (sent.length === 0) return;
      try {
        const outcomes: PromiseSettledResult<unknown>[] = await this.#sender.batch(
          sent.map(({ entry }) => entry),
          options,
        );
        for (const [index, outcome] of outcomes.entries()) {
          if (outcome.status === 'fulfilled') sent[index]?.resolve(outcome.value);
          else sent[index]?.reject(outcome.reason);
        }
      } catch (error) {
        refusals.add(error);
        for (const { reject } of sent) reject(error);
      }
    };
    const enqueue = ({ method, params, meta, isNotification }: OutgoingRequest): Promise<unknown> => {
      const outcome = deferred<unknown>();
      const entry = { method, params, meta: { ...meta }, notification: isNotification };
      if (queue.push({ ...outcome, entry }) === 1) afterMicrotasks(flush);
      return outcome.promise;
    };
    const running = Promise.allSettled(entries.map((entry) => runChain(this.#chain, entry, enqueue)));
    void flush();
    const outcomes = await this.#waitFor(running, options.signal);
    const [first] = outcomes;
    // A batch that was refused whole still rejects whole, unless an interceptor has made something else of that.
    const isRefused = outcomes.every((outcome) => outcome.status === 'rejected' && refusals.has(outcome.reason));
    if (first?.status === 'rejected' && isRefused) throw first.reason;
    return outcomes;
  }

  async #run(
    entry: OutgoingEntry,
    signal: CancelSignal | undefined,
    send: (request: OutgoingRequest) => Promise<unknown>,
  ): Promise<unknown> {
    throwIfAborted(signal);
    return this.#waitFor(runChain(this.#chain, entry, send), signal);
  }

  /** An abort rejects at once, even while an interceptor is waiting to try again. */
  #waitFor<Value>(running: Promise<Value>, signal: CancelSignal | undefined): Promise<Value> {
    const outcome = untilAborted(running, signal ?? undefined);
    this.#owner.onStart?.(outcome);
    return outcome;
  }
}

function printLost(who: string, error: unknown): void {
  printProblem(`${who} threw.`, error);
}

/** A sender that goes through these interceptors, if there are any. */
export function intercepted(sender: Sender, chain: readonly Interceptor[] | undefined, owner: Owner = {}): Sender {
  return chain?.length ? new InterceptedSender(sender, chain, owner) : sender;
}
