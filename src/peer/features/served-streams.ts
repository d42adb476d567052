import { ABORT, NEXT, TOKEN_PREFIX, tokenIn, UNKNOWN_TOKEN } from '../../protocol/enumerator.js';
import { ErrorCode, RpcError } from '../../protocol/errors.js';
import { showId } from '../../protocol/messages.js';
import type { IncomingCall } from '../../router/context.js';
import { type Ending, type RequestContext, SUCCESS } from '../../router/context.js';
import { Load } from '../../router/load.js';
import type { Responder } from '../../router/responder.js';
import { abortError, onAbort } from '../../util/abort.js';
import { isAsyncIterable } from '../../util/iterables.js';
import { guard } from '../../util/promises.js';
import { excerpt } from '../../util/values.js';
import type { Opener, Upload } from '../extension.js';
import type { Hooks } from '../hooks.js';
import type { Shared } from '../shared.js';
import { type Allowance, Producer } from './producer.js';

/** The most that the streams of one connection read ahead together, however high `bufferedBytes` is. */
const MOST_SHARED_BYTES = 8 * 2 ** 20;

interface ServedStream {
  readonly token: string;
  readonly source: AsyncIterable<unknown>;
  readonly opener: Opener;
  /** If it is a handler's result, the context of that call, whose signal the handler has. */
  readonly context: RequestContext | undefined;
  producer: Producer | undefined;
  isPulled: boolean;
}

/** Serves async iterables, be they a handler's result or an upload, as streams that the other side pulls by token. */
export class ServedStreams implements Hooks {
  readonly calls: Hooks['calls'] = {
    [NEXT]: (params) => (this.#isOurs(NEXT, params) ? (call) => this.pull(tokenIn(params), call) : undefined),
    [ABORT]: (params) => (this.#isOurs(ABORT, params) ? () => void this.#onAbort(params) : undefined),
  };
  readonly notifications: Hooks['notifications'] = {
    [ABORT]: (params) => this.#isOurs(ABORT, params) && this.#onAbort(params),
  };
  readonly #shared: Shared;
  readonly #responder: Responder;
  readonly #streams = new Map<unknown, ServedStream>();
  readonly #allowance: Allowance;
  #count = 0;

  constructor(shared: Shared, responder: Responder, load: Load) {
    this.#shared = shared;
    this.#responder = responder;
    // Encoding can make a value several times larger, and other messages need room too.
    const mostBytes = Math.min(shared.settings.limits.bufferedBytes / 8, MOST_SHARED_BYTES);
    this.#allowance = { mostBytes, readAhead: new Load(load), wire: shared.wire };
  }

  /** Starts to stream a result that is an async iterable. Throws if nobody is left to pull it. */
  outgoingResult(result: unknown, call: IncomingCall): unknown {
    if (!isAsyncIterable(result)) return result;
    const { context } = call;
    const producer = this.#produce(result, context);
    const stream = this.#add(result, context, context, producer);
    this.#responder.openStreams++;
    const { error } = this.#shared.status;
    if (error || context.isAborted || !call.isWaiting) {
      const reason = error ?? abortError('The call was over before its stream began.');
      this.#stop(stream, reason);
      throw reason;
    }
    call.outlivesResponse = true;
    void producer.start();
    return { token: stream.token };
  }

  /** Offers an upload. Nothing is read until its first pull, and it does not count toward `concurrentCalls`. */
  open(source: AsyncIterable<unknown>, opener: Opener): Upload {
    const stream = this.#add(source, opener, undefined, undefined);
    return {
      token: stream.token,
      stop: (reason) => this.#stop(stream, reason),
      withdraw: () => void this.#streams.delete(stream.token),
    };
  }

  #produce(source: AsyncIterable<unknown>, { method }: Opener): Producer {
    return new Producer(source, this.#allowance, (value) => {
      for (const hook of this.#shared.hooks.at.droppedValue) hook(value, method);
    });
  }

  openerOf(token: unknown): Opener | undefined {
    return this.#streams.get(token)?.opener;
  }

  /** Answers a call with a stream's next values. */
  pull(token: unknown, call: IncomingCall): Promise<void> {
    const stream = this.#streams.get(token);
    if (stream === undefined) throw new RpcError(UNKNOWN_TOKEN, `No open stream has the token ${showId(token)}.`);
    if (stream.isPulled) throw new RpcError(ErrorCode.InvalidRequest, 'The last pull of this stream is still waiting.');
    call.streamOf = stream.opener.method;
    return this.#sendValues(stream, call);
  }

  async #sendValues(stream: ServedStream, call: IncomingCall): Promise<void> {
    const { signal } = call.context;
    const stopWatching = onAbort(signal, () => this.#stop(stream, signal.reason));
    stream.isPulled = true;
    try {
      if (stream.producer === undefined) {
        stream.producer = this.#produce(stream.source, stream.opener);
        void stream.producer.start();
      }
      if (await stream.producer.pull((pulled) => this.#responder.offer(call, pulled))) this.#forget(stream, SUCCESS);
    } catch (error) {
      this.#stop(stream, abortError('The stream has failed.'), { error });
      throw error;
    } finally {
      stopWatching();
      stream.isPulled = false;
    }
  }

  isBusy(): boolean {
    return this.#responder.openStreams > 0;
  }

  stop(reason: Error): void {
    for (const stream of this.#streams.values()) this.#stop(stream, reason);
  }

  #add(source: AsyncIterable<unknown>, opener: Opener, context?: RequestContext, producer?: Producer): ServedStream {
    const stream = { token: `${TOKEN_PREFIX}${++this.#count}`, source, opener, context, producer, isPulled: false };
    this.#streams.set(stream.token, stream);
    return stream;
  }

  /** A user's own handler of these methods gets the tokens that are not ours. */
  #isOurs(method: string, params: unknown): boolean {
    return this.#streams.has(tokenIn(params)) || this.#responder.dispatcher.handlerOf(method) === undefined;
  }

  #onAbort(params: unknown): true {
    const stream = this.#streams.get(tokenIn(params));
    if (stream) this.#stop(stream, abortError('The other side stopped reading the stream.'), SUCCESS);
    return true;
  }

  #stop(stream: ServedStream, reason: Error, ending: Ending = { error: reason }): void {
    if (!this.#forget(stream, ending)) return;
    const who = `The stream of ${excerpt(stream.opener.method)}, while ending,`;
    const onThrow = (error: unknown): void => this.#shared.events.threw(who, error);
    const stopped = new RpcError(ErrorCode.RequestCancelled, reason.message);
    stream.context?.abortGently(reason);
    const { source, opener, producer } = stream;
    guard(() => (producer ?? this.#produce(source, opener)).stop(stopped, onThrow), undefined, onThrow);
  }

  /** Says whether the stream was still open. */
  #forget({ token, opener, context }: ServedStream, ending: Ending): boolean {
    if (!this.#streams.delete(token)) return false;
    if (context) this.#responder.openStreams--;
    context?.finish(ending);
    opener.onEnd?.();
    this.#shared.status.wake();
    return true;
  }
}
