import type { ExtensionHost } from '../../peer/extension.js';
import type { Producer } from '../../peer/features/producer.js';
import { ErrorCode, RpcError } from '../../protocol/errors.js';
import type { IncomingCall } from '../../router/incoming-call.js';
import { keepAsyncContext } from '../../util/iterables.js';
import { excerpt } from '../../util/values.js';

/** The streams that have been sent. Some of their values are gone, so a retry would upload only the rest. */
const sent = new WeakSet<object>();

export function wasSent(stream: object): boolean {
  return sent.has(stream);
}

/** Serves an async iterable from the params of a call of ours. Nothing is read until the other side pulls. */
export class Upload {
  readonly #source: AsyncIterable<unknown>;
  readonly #origin: string;
  readonly #host: ExtensionHost;
  #producer: Producer | undefined;
  #isPulled = false;

  constructor(source: AsyncIterable<unknown>, origin: string, host: ExtensionHost) {
    this.#source = source;
    this.#origin = origin;
    this.#host = host;
    sent.add(source);
    // This also keeps a stream that fails before it is read, as that of a missing file does, from crashing the process.
    keepAsyncContext(source);
  }

  /** Answers a pull, and resolves with whether those values were the last. */
  async answer(call: IncomingCall): Promise<boolean> {
    if (this.#isPulled) throw new RpcError(ErrorCode.InvalidRequest, 'The last pull of this stream is still waiting.');
    if (this.#producer === undefined) {
      this.#producer = this.#host.served.produce(this.#source);
      void this.#producer.start();
    }
    this.#isPulled = true;
    try {
      return await this.#producer.pull((pulled) => this.#host.calls.offer(call, pulled));
    } finally {
      this.#isPulled = false;
    }
  }

  /** Closes the source, even one that was never read, so that no file stays open. */
  stop(): void {
    const what = `The stream in the params of ${excerpt(this.#origin)}`;
    const onThrow = (error: unknown): void => this.#host.events.threw(`${what}, while ending,`, error);
    try {
      this.#producer ??= this.#host.served.produce(this.#source);
      this.#producer.stop(
        new RpcError(ErrorCode.RequestCancelled, `${what} was closed, since that call is over.`),
        onThrow,
      );
    } catch (error) {
      onThrow(error);
    }
  }

  /** It was not sent after all, and may be sent with another call. */
  withdraw(): void {
    sent.delete(this.#source);
  }
}
