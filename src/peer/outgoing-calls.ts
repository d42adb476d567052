import { abortReason, onAbort, throwIfAborted, untilAborted } from '../protocol/cancellation.js';
import type { BatchEntry, CallOptions, NotifyOptions, WaitOptions } from '../protocol/client.js';
import type { MethodType } from '../protocol/contract.js';
import { ConnectionClosedError, messageOf, TimeoutError } from '../protocol/errors.js';
import { checkAmount } from '../protocol/limits.js';
import { type Id, isId, type RequestMessage, requestMessage, showId } from '../protocol/messages.js';
import { nameOf, wrapParams } from '../protocol/method-type.js';
import { outgoingParams } from '../protocol/params.js';
import { guard, ignorable } from '../protocol/promises.js';
import { startTimer } from '../protocol/timers.js';
import type { Connection } from './connection.js';
import { PendingCall, type SentBatch } from './pending-calls.js';
import { ProgressListeners, type ProgressPlan } from './progress-listeners.js';

/** The options of a call, and what only a stream needs. */
export interface OutgoingOptions extends CallOptions {
  onLateResult?: (result: unknown) => void;
}

const NO_OPTIONS: OutgoingOptions = {};

/** Sends calls, notifications and batches, and gives up on calls when their signal or their timeout says so. */
export class OutgoingCalls {
  readonly progress: ProgressListeners;
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
    this.progress = new ProgressListeners(connection.settings.dialect);
  }

  call(method: string | MethodType, params: unknown, options: OutgoingOptions = NO_OPTIONS): Promise<unknown> {
    let call: PendingCall | undefined;
    try {
      this.#checkOpen(options);
      const message = this.#request(this.#idFor(options.id), method, params);
      call = this.#register(message, options);
      this.#connection.wire.send(message);
      return call.promise;
    } catch (error) {
      if (call) this.#connection.pending.remove(call);
      return error instanceof ConnectionClosedError ? ignorable(Promise.reject(error)) : Promise.reject(error);
    }
  }

  notify(method: string | MethodType, params: unknown, options?: NotifyOptions): Promise<void> {
    const { lifecycle, wire, events } = this.#connection;
    const signal = options?.signal ?? undefined;
    try {
      if (!lifecycle.canNotify) throw lifecycle.error;
      throwIfAborted(signal);
    } catch (error) {
      return ignorable(Promise.reject(error));
    }
    try {
      wire.send(this.#request(undefined, method, params));
      return signal === undefined ? wire.link.taken() : ignorable(untilAborted(wire.link.taken(), signal));
    } catch (cause) {
      // Most callers ignore this promise, and would never learn that nothing was sent.
      const message = `The notification "${String(nameOf(method))}" was not sent: ${messageOf(cause)}`;
      events.warn({ kind: 'invalid', message, cause });
      return ignorable(Promise.reject(cause));
    }
  }

  async batch(entries: readonly BatchEntry[], { signal, timeout }: WaitOptions = {}): Promise<unknown[]> {
    this.#checkOpen({ signal });
    const outcomes = this.#connection.settings.dialect.batches === false ? this.#sendApart : this.#sendTogether;
    const batch: SentBatch = {};
    const settled = Promise.allSettled(outcomes.call(this, entries, { signal, timeout }, batch));
    const results = await untilAborted(settled, signal ?? undefined);
    if (batch.refusal) throw batch.refusal;
    return results;
  }

  #sendApart(entries: readonly BatchEntry[], options: WaitOptions): Promise<unknown>[] {
    // Checked first, so that a bad entry stops the whole batch here too.
    for (const { method, params } of entries) this.#request(undefined, method, params);
    return entries.map(({ method, params, notification }) =>
      notification ? this.notify(method, params) : this.call(method, params, options),
    );
  }

  #sendTogether(entries: readonly BatchEntry[], options: WaitOptions, batch: SentBatch): Promise<unknown>[] {
    const { pending, wire } = this.#connection;
    const calls: (PendingCall | undefined)[] = [];
    try {
      const messages = entries.map(({ method, params, notification }) => {
        const message = this.#request(notification ? undefined : this.#idFor(undefined), method, params);
        calls.push(notification ? undefined : Object.assign(this.#register(message, options), { batch }));
        return message;
      });
      if (messages.length > 0) wire.send(messages);
    } catch (error) {
      for (const call of calls) if (call) pending.remove(call);
      throw error;
    }
    return calls.map((call) => call?.promise ?? wire.link.taken());
  }

  #checkOpen({ signal }: WaitOptions): void {
    const { lifecycle } = this.#connection;
    if (lifecycle.error) throw lifecycle.error;
    throwIfAborted(signal ?? undefined);
    lifecycle.listen();
  }

  #request(id: Id | undefined, method: string | MethodType, params: unknown): RequestMessage {
    const name = nameOf(method);
    return requestMessage(
      id,
      name,
      outgoingParams(name, wrapParams(method, params), this.#connection.settings.dialect),
    );
  }

  #idFor(given: unknown): Id {
    const { pending, settings } = this.#connection;
    let id = given === undefined ? settings.nextId() : given;
    // The user may have taken the next ids already. A function that keeps repeating itself is refused below.
    if (given === undefined)
      for (let tries = pending.size; tries > 0 && pending.has(id); tries--) id = settings.nextId();
    if (!isId(id) || id === null) throw new TypeError(`A call's id must be a string or a number, not ${showId(id)}.`);
    // An answer carries a safe integer as a number.
    if (typeof id === 'bigint' && Number.isSafeInteger(Number(id))) id = Number(id);
    if (pending.has(id)) throw new TypeError(`A call with the id ${showId(id)} is still in flight. Use another id.`);
    return id as Id;
  }

  /** Adds a call to the pending ones, and puts its progress tokens into the message. */
  #register(message: RequestMessage, options: OutgoingOptions): PendingCall {
    const { pending, settings } = this.#connection;
    const call = new PendingCall(message.id as Id, message.method);
    if (options !== NO_OPTIONS || settings.timeout !== Infinity) {
      const plan = this.progress.plan(message.method, message.params, options);
      if (plan.listeners.length > 0) message.params = plan.params;
      call.onLateResult = options.onLateResult;
      call.stopWatching = this.#watch(call, options, plan);
    }
    pending.add(call);
    return call;
  }

  #watch(call: PendingCall, options: WaitOptions, plan: ProgressPlan): () => void {
    const { settings, events } = this.#connection;
    const { signal } = options;
    const timeout = checkAmount('timeout', options.timeout ?? settings.timeout);
    const stops = signal ? [onAbort(signal, () => this.#giveUp(call, () => abortReason(signal)))] : [];
    const expire = (): void => this.#giveUp(call, () => new TimeoutError(call.method, timeout, settings.name));
    let stopTimer = startTimer(timeout, expire);
    for (const [token, listener] of plan.listeners) {
      const onReport = (value: unknown): void => {
        stopTimer();
        stopTimer = startTimer(timeout, expire);
        guard(listener, value, (error) => events.threw(`The progress listener of "${call.method}"`, error));
      };
      stops.push(this.progress.listen(token, onReport));
    }
    return () => {
      stopTimer();
      for (const stop of stops) stop();
    };
  }

  #giveUp(call: PendingCall, makeError: () => unknown): void {
    const { pending, settings } = this.#connection;
    const { cancel } = settings.dialect;
    pending.giveUp(call, makeError);
    if (cancel) void this.notify(cancel.method, { [cancel.idKey]: call.id });
  }
}
