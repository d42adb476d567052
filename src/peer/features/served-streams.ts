import { ABORT, NEXT, tokenIn, UNKNOWN_TOKEN } from '../../protocol/enumerator.js';
import { ErrorCode, RpcError } from '../../protocol/errors.js';
import { showId } from '../../protocol/messages.js';
import { type Ending, type RequestContext, SUCCESS } from '../../router/context.js';
import type { Dispatcher } from '../../router/dispatcher.js';
import type { IncomingCall } from '../../router/incoming-call.js';
import { abortError, onAbort } from '../../util/abort.js';
import { isAsyncIterable } from '../../util/iterables.js';
import { excerpt } from '../../util/text.js';
import type { IncomingCalls } from '../answering/incoming-calls.js';
import type { Hooks } from '../hooks.js';
import type { Shared } from '../shared.js';
import { type Allowance, Producer } from './producer.js';

/** The most that the streams of one connection read ahead together, however high `bufferedBytes` is. */
const MOST_SHARED_BYTES = 8 * 2 ** 20;

interface ServedStream {
  readonly token: number;
  readonly producer: Producer;
  /** The context of the call that opened the stream. Its signal is the one that the handler has. */
  readonly context: RequestContext;
  isPulled: boolean;
}

/** Serves a handler's async iterable as a stream, which the caller pulls by its token. */
export class ServedStreams implements Hooks {
  readonly calls: Hooks['calls'] = {
    [NEXT]: (params) => (this.#isOurs(NEXT, params) ? (call) => this.#pull(call) : undefined),
    [ABORT]: (params) => (this.#isOurs(ABORT, params) ? () => void this.#takeAbort(params) : undefined),
  };
  readonly notifications: Hooks['notifications'] = {
    [ABORT]: (params) => this.#isOurs(ABORT, params) && this.#takeAbort(params),
  };
  readonly #shared: Shared;
  readonly #calls: IncomingCalls;
  readonly #dispatcher: Dispatcher;
  readonly #streams = new Map<unknown, ServedStream>();
  readonly #allowance: Allowance;
  #lastToken = 0;

  constructor(shared: Shared, calls: IncomingCalls, dispatcher: Dispatcher) {
    this.#shared = shared;
    this.#calls = calls;
    this.#dispatcher = dispatcher;
    // Encoding can make a value several times larger, and other messages need room too.
    const mostBytes = Math.min(shared.settings.limits.bufferedBytes / 8, MOST_SHARED_BYTES);
    this.#allowance = { mostBytes, heldBytes: 0, wire: shared.wire };
  }

  outgoingResult(result: unknown, call: IncomingCall): unknown {
    return isAsyncIterable(result) ? this.#open(result, call) : result;
  }

  /** A producer for a stream of this connection, or for an upload. */
  produce(iterable: AsyncIterable<unknown>): Producer {
    return new Producer(iterable, this.#allowance);
  }

  /** The context of the call that opened a stream. */
  openerOf(token: unknown): RequestContext | undefined {
    return this.#streams.get(token)?.context;
  }

  isBusy(): boolean {
    return this.#streams.size > 0;
  }

  stop(reason: Error): void {
    for (const stream of this.#streams.values()) this.#stop(stream, reason);
  }

  /** Starts a stream, and returns the result that announces it. Throws if nobody is left to pull it. */
  #open(iterable: AsyncIterable<unknown>, call: IncomingCall): { token: number } {
    const { context, isWaiting } = call;
    const stream = { token: ++this.#lastToken, producer: this.produce(iterable), context, isPulled: false };
    const { error } = this.#shared.status;
    if (error || context.isAborted || !isWaiting) {
      const reason = error ?? abortError('The call was over before its stream began.');
      this.#stop(stream, reason);
      throw reason;
    }
    this.#streams.set(stream.token, stream);
    this.#calls.otherLoad++;
    call.outlivesResponse = true;
    void stream.producer.start();
    return { token: stream.token };
  }

  /** A user's own handler of these methods gets the tokens that are not ours. */
  #isOurs(method: string, params: unknown): boolean {
    return this.#streams.has(tokenIn(params)) || this.#dispatcher.handlerOf(method) === undefined;
  }

  #takeAbort(params: unknown): true {
    const stream = this.#streams.get(tokenIn(params));
    if (stream) this.#stop(stream, abortError('The other side stopped reading the stream.'), SUCCESS);
    return true;
  }

  #pull(call: IncomingCall): Promise<void> {
    const token = tokenIn(call.context.params);
    const stream = this.#streams.get(token);
    if (stream === undefined) throw new RpcError(UNKNOWN_TOKEN, `No open stream has the token ${showId(token)}.`);
    if (stream.isPulled) throw new RpcError(ErrorCode.InvalidRequest, 'The last pull of this stream is still waiting.');
    return this.#sendValues(stream, call);
  }

  async #sendValues(stream: ServedStream, call: IncomingCall): Promise<void> {
    const { signal } = call.context;
    const stopWatching = onAbort(signal, () => this.#stop(stream, signal.reason));
    stream.isPulled = true;
    try {
      if (await stream.producer.pull((pulled) => this.#calls.offer(call, pulled))) this.#forget(stream, SUCCESS);
    } catch (error) {
      this.#stop(stream, abortError('The stream has failed.'), { error });
      throw error;
    } finally {
      stopWatching();
      stream.isPulled = false;
    }
  }

  #stop(stream: ServedStream, reason: Error, ending: Ending = { error: reason }): void {
    const who = `The stream of ${excerpt(stream.context.method)}, while ending,`;
    this.#forget(stream, ending);
    stream.context.abortGently(reason);
    const stopped = new RpcError(ErrorCode.RequestCancelled, reason.message);
    stream.producer.stop(stopped, (error) => this.#shared.events.threw(who, error));
  }

  #forget({ token, context }: ServedStream, ending: Ending): void {
    context.finish(ending);
    if (this.#streams.delete(token)) this.#calls.otherLoad--;
    this.#shared.status.wake();
  }
}
