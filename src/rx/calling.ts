import { Observable } from 'rxjs';
import type { ArgumentsAfter, Method, ParamsOf, ResultOf, ValueOf } from '../protocol/api-types.js';
import type { CallOptions, Client } from '../protocol/client.js';
import type { WaitOptions } from '../protocol/deadline.js';
import type { MethodType } from '../protocol/params.js';
import { type CancelSignal, forwardAbort } from '../util/abort.js';
import type { Untyped } from '../util/values.js';

/** Runs `work` for each subscriber, with a signal that fires when it unsubscribes or when the caller's own does. */
function cancellable<Value>(
  given: CancelSignal | undefined,
  work: (signal: AbortSignal, emit: (value: Value) => void) => Promise<void>,
): Observable<Value> {
  return new Observable((subscriber) => {
    const controller = new AbortController();
    subscriber.add(forwardAbort(given, controller));
    work(controller.signal, (value) => subscriber.next(value)).then(
      () => subscriber.complete(),
      (error) => subscriber.error(error),
    );
    return () => controller.abort();
  });
}

/** Calls a method for each subscriber, emits the result and completes. Unsubscribing cancels the call. */
export function call$<Api = Untyped, const Name extends Method<Api, 'call'> = never>(
  client: Client<Api>,
  method: Name,
  ...rest: ArgumentsAfter<ParamsOf<Api, Name>, CallOptions>
): Observable<ResultOf<Api, Name>>;
export function call$(
  client: Client,
  method: string | MethodType,
  params?: unknown,
  options?: CallOptions,
): Observable<unknown> {
  return cancellable(options?.signal, async (signal, emit) => {
    emit(await client.call(method, params, { ...options, signal }));
  });
}

/** A client that can read streams: a `Peer` or a supervised service. */
type StreamClient<Api> = Client<Api> & { stream(...args: Untyped): AsyncIterable<unknown> };

/** Opens a stream for each subscriber, and emits its values. Unsubscribing ends it on both sides. */
export function stream$<Api = Untyped, const Name extends Method<Api, 'stream'> = never>(
  peer: StreamClient<Api>,
  method: Name,
  ...rest: ArgumentsAfter<ParamsOf<Api, Name>, WaitOptions>
): Observable<ValueOf<Api, Name>>;
export function stream$(
  peer: StreamClient<Untyped>,
  method: string | MethodType,
  params?: unknown,
  options?: WaitOptions,
): Observable<unknown> {
  return cancellable(options?.signal, async (signal, emit) => {
    for await (const value of peer.stream(method, params, { ...options, signal })) emit(value);
  });
}
