import { ABORT, NEXT, type Pulled, tokenIn, UNKNOWN_TOKEN } from '../protocol/enumerator.js';
import { ErrorCode, RpcError } from '../protocol/errors.js';
import { showId } from '../protocol/messages.js';
import type { RequestContext } from '../router/context.js';
import { abortError, onAbort } from '../util/abort.js';
import { excerpt } from '../util/text.js';
import type { Connection } from './connection.js';
import { Producer } from './producer.js';

interface ServedStream {
  readonly token: number;
  readonly producer: Producer;
  /** Of the call that opened the stream: its signal is the one that the handler has. */
  readonly context: RequestContext;
  isPulled: boolean;
}

/** The streams that our handlers have opened, by token. */
export class ServedStreams {
  /** The calls for more values that are waiting. */
  pulls = 0;
  readonly #connection: Connection;
  readonly #streams = new Map<unknown, ServedStream>();
  #lastToken = 0;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  get size(): number {
    return this.#streams.size;
  }

  /** Starts a stream, and returns the result that announces it. Throws if nobody is left to pull it. */
  open(iterable: AsyncIterable<unknown>, context: RequestContext, isAwaited: boolean): { token: number } {
    const stream = { token: ++this.#lastToken, producer: new Producer(iterable), context, isPulled: false };
    const { error } = this.#connection.lifecycle;
    if (error || context.isAborted || !isAwaited) {
      const reason = error ?? abortError('The call was over before its stream began.');
      this.#stop(stream, reason);
      throw reason;
    }
    this.#streams.set(stream.token, stream);
    void stream.producer.start();
    return { token: stream.token };
  }

  /** Whether a call is for these streams. A user's own handler gets the tokens that are not ours. */
  serves(method: string, params: unknown): boolean {
    if (method !== NEXT && method !== ABORT) return false;
    return this.#streams.has(tokenIn(params)) || this.#connection.dispatcher.handlerOf(method) === undefined;
  }

  /** Answers a call that `serves` has claimed, through `send`, which throws if it cannot send what it is given. */
  serve(call: RequestContext, send: (pulled: Pulled) => void): Promise<void> | undefined {
    if (this.takeAbort(call.method, call.params)) return undefined;
    const token = tokenIn(call.params);
    const stream = this.#streams.get(token);
    if (stream === undefined) throw new RpcError(UNKNOWN_TOKEN, `No open stream has the token ${showId(token)}.`);
    if (stream.isPulled) throw new RpcError(ErrorCode.InvalidRequest, 'The last pull of this stream is still waiting.');
    return this.#pull(stream, call.signal, send);
  }

  /** Ends a stream if this is the message that asks for it, and says whether it was. */
  takeAbort(method: string, params: unknown): boolean {
    if (method !== ABORT || !this.serves(method, params)) return false;
    const stream = this.#streams.get(tokenIn(params));
    if (stream) this.#stop(stream, abortError('The other side stopped reading the stream.'));
    return true;
  }

  stopAll(reason: Error): void {
    for (const stream of this.#streams.values()) this.#stop(stream, reason);
  }

  async #pull(stream: ServedStream, signal: AbortSignal, send: (pulled: Pulled) => void): Promise<void> {
    const stopWatching = onAbort(signal, () => this.#stop(stream, signal.reason));
    stream.isPulled = true;
    this.pulls++;
    try {
      if (await stream.producer.pull(send)) this.#forget(stream);
    } catch (error) {
      this.#stop(stream, abortError('The stream has failed.'));
      throw error;
    } finally {
      stopWatching();
      stream.isPulled = false;
      this.pulls--;
    }
  }

  #stop(stream: ServedStream, reason: Error): void {
    const who = `The stream of ${excerpt(stream.context.method)}, while ending,`;
    this.#forget(stream);
    stream.context.abort(reason);
    const stopped = new RpcError(ErrorCode.RequestCancelled, reason.message);
    stream.producer.stop(stopped, (error) => this.#connection.events.threw(who, error));
  }

  #forget({ token }: ServedStream): void {
    this.#streams.delete(token);
    this.#connection.work.wake();
  }
}
