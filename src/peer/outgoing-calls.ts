import type { BatchEntry, CallOptions, NotifyOptions, WaitOptions } from '../protocol/client.js';
import type { Id, RequestMessage } from '../protocol/messages.js';
import { type MethodType, nameOf } from '../protocol/params.js';
import { buildRequest } from '../protocol/requests.js';
import { type CancelSignal, throwIfAborted, untilAborted } from '../util/abort.js';
import { ignorable, rejected } from '../util/promises.js';
import { messageOf } from '../util/text.js';
import { watchCall } from './call-watch.js';
import type { Connection } from './connection.js';
import { sendBatch } from './outgoing-batch.js';
import { PendingCall } from './pending-calls.js';
import { ProgressListeners } from './progress-listeners.js';

/** The options of a call, and what only a stream needs. */
interface OutgoingOptions extends CallOptions {
  onLateResult?: (result: unknown) => void;
}

const NO_OPTIONS: OutgoingOptions = {};

/** Checks, builds and sends our calls and notifications. */
export class OutgoingCalls {
  readonly progress: ProgressListeners;
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
    this.progress = new ProgressListeners(connection.settings.dialect);
  }

  call(method: string | MethodType, params: unknown, options: OutgoingOptions = NO_OPTIONS): Promise<unknown> {
    const { pending, wire, lifecycle } = this.#connection;
    let call: PendingCall | undefined;
    try {
      this.checkOpen(options.signal);
      const message = this.request(pending.freeId(options.id), method, params);
      call = this.register(message, options);
      wire.send(message);
      return call.promise;
    } catch (error) {
      if (call) pending.remove(call);
      return lifecycle.error ? rejected(error) : Promise.reject(error);
    }
  }

  notify(method: string | MethodType, params: unknown, options?: NotifyOptions): Promise<void> {
    const { lifecycle, wire, events } = this.#connection;
    const signal = options?.signal ?? undefined;
    try {
      if (!lifecycle.canNotify) throw lifecycle.error;
      throwIfAborted(signal);
    } catch (error) {
      return rejected(error);
    }
    try {
      wire.send(this.request(undefined, method, params));
      return signal === undefined ? wire.link.taken() : ignorable(untilAborted(wire.link.taken(), signal));
    } catch (cause) {
      // Most callers ignore this promise, and would never learn that nothing was sent.
      const message = `The notification "${String(nameOf(method))}" was not sent: ${messageOf(cause)}`;
      events.warn({ kind: 'invalid', message, cause });
      return rejected(cause);
    }
  }

  batch(entries: readonly BatchEntry[], options: WaitOptions = NO_OPTIONS): Promise<unknown[]> {
    const { error } = this.#connection.lifecycle;
    return error ? rejected(error) : sendBatch(this.#connection, entries, options);
  }

  /** Throws unless a call can be made. Its answer has to be read, so reading starts. */
  checkOpen(signal: CancelSignal | undefined): void {
    const { lifecycle } = this.#connection;
    if (lifecycle.error) throw lifecycle.error;
    throwIfAborted(signal ?? undefined);
    lifecycle.listen();
  }

  /** A call, or with no id a notification, as the dialect sends it. Throws a `TypeError` on what it cannot send. */
  request(id: Id | undefined, method: string | MethodType, params: unknown): RequestMessage {
    return buildRequest(id, method, params, this.#connection.settings.dialect);
  }

  /** Adds a call to the pending ones, and puts its progress tokens into the message. */
  register(message: RequestMessage, options: OutgoingOptions): PendingCall {
    const { pending, settings } = this.#connection;
    const call = new PendingCall(message.id as Id, message.method, options.onLateResult);
    const plan = this.progress.plan(message.method, message.params, options);
    if (plan) message.params = plan.params;
    if (plan || options.signal || (options.timeout ?? settings.timeout) !== Infinity) {
      call.stopWatching = watchCall(this.#connection, call, options, plan);
    }
    pending.add(call);
    return call;
  }
}
