import { Deadline, type Expiry, type WaitOptions } from '../../protocol/deadline.js';
import {
  ABORT,
  NEXT,
  opensOwnStream,
  type Pulled,
  readOpening,
  readPulled,
  tokenOf,
} from '../../protocol/enumerator.js';
import { RpcError, TimeoutError } from '../../protocol/errors.js';
import { type MethodType, nameOf } from '../../protocol/params.js';
import type { Sender } from '../../protocol/remote.js';
import { snapshotParams } from '../../protocol/snapshot.js';
import { disposable } from '../../util/emitter.js';
import { leavable } from '../../util/iterables.js';
import { deferred } from '../../util/promises.js';
import type { Members } from '../../util/values.js';
import type { OutgoingCalls } from '../calling/outgoing-calls.js';
import type { Hooks } from '../hooks.js';
import type { OutgoingOptions, PendingCall } from '../pending-call.js';
import type { Shared } from '../shared.js';

/** The options of a stream, with the one that only the library sets. */
export interface StreamOptions extends WaitOptions {
  /** Lets a supervisor put its own interceptors around the call that opens the stream. */
  wrapOpening?: (sender: Sender) => Pick<Sender, 'call'>;
}

/** Where the values of a stream or an upload come from. */
interface Source {
  /** The method that it came with, and the peer's name, for errors. */
  readonly method: string;
  readonly from?: string | undefined;
  pull(): Promise<unknown>;
  /** Is called as soon as the last values have arrived. The other side has then forgotten the stream. */
  onFinished(): void;
}

/** The user knows a stream by its method, and has never heard of the calls that pull it. */
function renamed(error: unknown, { method, from }: Source): never {
  if (error instanceof TimeoutError && error.method?.startsWith('$/'))
    throw new TimeoutError(method, error.timeout, from);
  if (error instanceof RpcError && error.method?.startsWith('$/')) error.method = method;
  throw error;
}

/** Yields lists of values, and pulls the next only when the consumer has used up the last. */
export async function* pullAll(source: Source, first?: Pulled): AsyncGenerator<readonly unknown[]> {
  for (let pulled = first; ; pulled = undefined) {
    pulled ??= readPulled(source.method, await source.pull().catch((error) => renamed(error, source)));
    if (pulled.finished) source.onFinished();
    yield pulled.values;
    if (pulled.finished) return;
  }
}

/** Calls streaming methods, and pulls their values as they are consumed. */
export class ReadStreams implements Hooks {
  readonly #shared: Shared;
  readonly #outgoing: OutgoingCalls;
  readonly #sender: Sender;
  #openCount = 0;

  /** A stream is opened through `sender`, so that interceptors see that call, and pulled through `outgoing`. */
  constructor(shared: Shared, outgoing: OutgoingCalls, sender: Sender) {
    this.#sender = sender;
    this.#shared = shared;
    this.#outgoing = outgoing;
  }

  isBusy(): boolean {
    return this.#openCount > 0;
  }

  /** A plain call has no way to read a stream, whose producer would then stay open for ever. */
  incomingResult(result: unknown, { method, options }: PendingCall): unknown {
    if (!opensOwnStream(result) || options?.stream) return result;
    this.#abort(tokenOf(result));
    throw new TypeError(`"${method}" answers with a stream. Read it with stream("${method}") and for await.`);
  }

  droppedResponse({ result }: Members): void {
    if (opensOwnStream(result)) this.#abort(tokenOf(result));
  }

  read(
    method: string | MethodType,
    params: unknown,
    options: StreamOptions = {},
  ): AsyncGenerator<unknown, void, undefined> {
    // The request goes only when the loop starts.
    const sent = snapshotParams(params);
    return leavable(options.signal, (controller) => this.#pullValues(method, sent, options, controller));
  }

  async *#pullValues(
    method: string | MethodType,
    params: unknown,
    { wrapOpening = (sender) => sender, ...options }: StreamOptions,
    controller: AbortController,
  ): AsyncGenerator<readonly unknown[]> {
    const name = nameOf(method);
    const ended = deferred();
    const stream = { method: name, ended: ended.promise };
    // The deadline is for the whole stream, so no single call of it has one.
    const each = { signal: controller.signal, timeout: options.timeout, deadline: Infinity, stream };
    const { settings } = this.#shared;
    const giveUp = (expiry: Expiry): void => controller.abort(expiry.error(name, settings.name));
    const deadline = new Deadline({ ...options, signal: undefined, timeout: Infinity }, giveUp, settings);
    let openToken: unknown;
    this.#openCount++;
    const { dispose: close } = disposable(() => {
      deadline.stop();
      this.#abort(openToken);
      ended.resolve();
      this.#openCount--;
      this.#shared.status.wake();
    });
    try {
      // A stream that was opened just as we gave up would otherwise stay open for ever.
      const onLateResult = (late: unknown): void => this.#abort(tokenOf(late));
      const openingOptions: OutgoingOptions = { ...options, ...each, onLateResult };
      const opening = await wrapOpening(this.#sender).call(method, params, openingOptions);
      openToken = tokenOf(opening);
      // The consumer may be busy with a value for long, and the other side should hear of an abort at once.
      controller.signal.addEventListener('abort', close);
      const pull = (): Promise<unknown> => this.#outgoing.call(NEXT, this.#paramsFor(openToken), each);
      const onFinished = (): void => {
        openToken = undefined;
      };
      yield* pullAll({ method: name, from: settings.name, pull, onFinished }, readOpening(name, opening));
    } finally {
      close();
    }
  }

  #abort(token: unknown): void {
    if (token !== undefined) void this.#outgoing.notify(ABORT, this.#paramsFor(token));
  }

  #paramsFor(token: unknown): unknown {
    return this.#shared.settings.dialect.params === 'named' ? { token } : [token];
  }
}
