import { CALL_OPTIONS, type NotifyOptions } from '../../protocol/client.js';
import { beforeDeadline, Deadline, type Expiry, type WaitOptions } from '../../protocol/deadline.js';
import { intercepted, type OutgoingEntry } from '../../protocol/intercept.js';
import type { Id, RequestMessage } from '../../protocol/messages.js';
import { loneParams, type MethodType, nameOf } from '../../protocol/params.js';
import type { Sender } from '../../protocol/remote.js';
import { buildRequest, type Meta } from '../../protocol/requests.js';
import { notSent, printIfIgnored } from '../../protocol/warning.js';
import { type CancelSignal, throwIfAborted, untilAborted } from '../../util/abort.js';
import { checkAmount, choose, warnOfMisspelt } from '../../util/options.js';
import { ignorable, rejected } from '../../util/promises.js';
import { explainSilence } from '../../wire/framing/mismatch.js';
import { type OutgoingOptions, PendingCall } from '../pending-call.js';
import type { Shared } from '../shared.js';
import type { PendingCalls } from './pending-calls.js';

type Entries = readonly OutgoingEntry[];
type SentBatch = NonNullable<PendingCall['batch']>;

function rawError(): TypeError {
  return new TypeError('After raw(), this peer makes no calls of its own. Send whole messages with the send of raw().');
}

/** Checks, builds and sends our calls, notifications and batches, and cancels a call whose wait has expired. */
export class OutgoingCalls implements Sender {
  readonly #shared: Shared;
  readonly #pending: PendingCalls;

  constructor(shared: Shared, pending: PendingCalls) {
    this.#shared = shared;
    this.#pending = pending;
  }

  call(method: string | MethodType, params: unknown, options?: OutgoingOptions): Promise<unknown> {
    const { wire, settings, status } = this.#shared;
    let call: PendingCall | undefined;
    try {
      this.#checkOpen(options?.signal);
      const id = this.#pending.freeId(options?.id);
      const sent = options?.isLoneInstance ? this.#loneParams(params) : params;
      const request = buildRequest(id, method, sent, settings.dialect, options?.meta);
      call = this.#register(request, options);
      wire.send(request);
      return call.promise;
    } catch (error) {
      if (call) this.#pending.remove(call);
      // `failed` has reported the end, so that rejection must not crash a program that ignores it.
      return status.error ? rejected(error) : Promise.reject(error);
    }
  }

  notify(method: string | MethodType, params: unknown, options?: NotifyOptions): Promise<void> {
    const { wire, status, events } = this.#shared;
    const signal = options?.signal ?? undefined;
    try {
      if (!status.canSend) throw status.error;
      throwIfAborted(signal);
    } catch (error) {
      return rejected(error);
    }
    try {
      if (status.isRaw) throw rawError();
      const sent = options?.isLoneInstance ? this.#loneParams(params) : params;
      wire.send(this.#notification(method, sent, options?.meta));
      return signal === undefined ? wire.flushed() : ignorable(untilAborted(wire.flushed(), signal));
    } catch (cause) {
      events.warn(notSent(method, cause));
      return printIfIgnored(Promise.reject(cause), method, options, () => isReported(this.#shared, cause));
    }
  }

  /** An abort or a refusal rejects a batch as a whole. A timeout or the end rejects its entries one by one. */
  batch(entries: Entries, options: WaitOptions = {}): Promise<unknown[]> {
    const { error } = this.#shared.status;
    return error ? rejected(error) : this.#batch(entries, options);
  }

  async #batch(entries: Entries, given: WaitOptions): Promise<unknown[]> {
    if (!Array.isArray(entries)) throw new TypeError('batch takes a list of { method, params, notification }.');
    const { settings } = this.#shared;
    const { signal, spent } = given;
    const timeout = checkAmount('timeout', given.timeout ?? settings.timeout);
    const deadline = checkAmount('deadline', given.deadline ?? settings.deadline);
    const options = { signal, timeout, deadline, spent };
    warnOfMisspelt('A batch', given, CALL_OPTIONS);
    this.#checkOpen(signal);

    const batch: SentBatch = {};
    const isApart = settings.dialect.batches === false;
    const sent = isApart ? this.#sendApart(entries, options) : this.#sendTogether(entries, options, batch);
    const outcomes = sent.map((outcome, index) => {
      const { method, notification } = entries[index];
      // A reader that never reads would otherwise hold a notification, and with it the batch, past the timeout.
      const giveUp = (expiry: Expiry): unknown => expiry.error(nameOf(method), settings.name);
      return notification ? beforeDeadline(options, () => outcome, giveUp) : outcome;
    });
    const results = await untilAborted(Promise.allSettled(outcomes), signal ?? undefined);
    if (batch.refusal) throw batch.refusal;
    return results;
  }

  #sendApart(entries: Entries, options: WaitOptions): Promise<unknown>[] {
    const { dialect } = this.#shared.settings;
    // All are checked first, so that bad params stop the whole batch here too.
    for (const { method, params, meta } of entries) buildRequest(undefined, method, params, dialect, meta);
    return entries.map(({ method, params, notification, meta }) =>
      notification ? this.notify(method, params, { meta }) : this.call(method, params, { ...options, meta }),
    );
  }

  #sendTogether(entries: Entries, options: WaitOptions, batch: SentBatch): Promise<unknown>[] {
    const { wire, settings } = this.#shared;
    const calls: (PendingCall | undefined)[] = [];
    try {
      const requests = entries.map(({ method, params, notification, meta }) => {
        const request = notification
          ? this.#notification(method, params, meta)
          : buildRequest(this.#pending.freeId(undefined), method, params, settings.dialect, meta);
        calls.push(notification ? undefined : Object.assign(this.#register(request, options), { batch }));
        return request;
      });
      if (requests.length > 0) wire.send(requests);
    } catch (error) {
      for (const call of calls) if (call) this.#pending.remove(call);
      throw error;
    }
    return calls.map((call) => call?.promise ?? wire.flushed());
  }

  /** Throws unless a call can be made. Its response has to be read, so reading starts. */
  #checkOpen(signal: CancelSignal | undefined): void {
    const { status } = this.#shared;
    if (status.isRaw) throw rawError();
    if (status.error) throw status.error;
    if (signal) throwIfAborted(signal);
    status.listen();
  }

  #loneParams(instance: unknown): unknown {
    const { wire, hooks } = this.#shared;
    return loneParams(instance, wire.codec.keepsValues || hooks.all.some((each) => each.keepsValues));
  }

  /** Builds a notification, and lets the hooks see it. */
  #notification(method: string | MethodType, params: unknown, meta: Meta | undefined): RequestMessage {
    const request = buildRequest(undefined, method, params, this.#shared.settings.dialect, meta);
    const { outgoingParams } = this.#shared.hooks.at;
    for (let index = 0; index < outgoingParams.length; index++) outgoingParams[index]?.(request, undefined);
    return request;
  }

  /** Adds a call to the pending ones, and lets the hooks see it. They may change its params. */
  #register(request: RequestMessage, given: OutgoingOptions | undefined): PendingCall {
    const { settings, hooks } = this.#shared;
    const call = new PendingCall(request.id as Id, request.method, given ?? settings.callDefaults);
    const { options } = call;
    if (given) warnOfMisspelt('A call', given, CALL_OPTIONS);
    this.#pending.add(call);
    try {
      const { outgoingParams, callOptions } = hooks.at;
      for (let index = 0; index < outgoingParams.length; index++) outgoingParams[index]?.(request, call, options);
      if (options === undefined) return call;
      for (const hook of callOptions) hook(request, call, options);
      const waits = choose('onCancel', options.onCancel ?? 'reject', { reject: false, wait: true }, 'leave it out');
      call.deadline = new Deadline(options, (expiry) => this.#cancel(call, expiry, waits), settings);
      return call;
    } catch (error) {
      this.#pending.remove(call);
      throw error;
    }
  }

  /** Gives up a call, unless it `waits` for the response to an abort, and tells the other side. */
  #cancel(call: PendingCall, expiry: Expiry, waits: boolean): void {
    const { settings, wire } = this.#shared;
    const { cancel } = settings.dialect;
    const goesOn = waits && expiry.cause === 'signal' && cancel !== undefined && cancel.answered !== false;
    if (!goesOn) {
      this.#pending.giveUp(call, () =>
        expiry.error(call.method, settings.name, (raise) => explainSilence(settings, wire, raise)),
      );
    }
    if (!cancel || call.isCancelled || cancel.except?.includes(call.method)) return;
    call.isCancelled = true;
    void this.notify(cancel.method, { [cancel.idKey]: call.id });
  }
}

/** Whether the user learns in another way that a notification has failed: from a `warning` or from `failed`. */
function isReported({ events, status }: Shared, error: unknown): boolean {
  return status.caused(error) || events.emitterOf('warning').has('warning');
}

/** Returns a sender that goes through the `intercept` option, and has a drain wait for what an interceptor holds. */
export function withInterceptors(shared: Shared, direct: Sender): Sender {
  const { settings, events, status, hooks } = shared;
  let running = 0;
  const onSettled = (): void => {
    running--;
    status.wake();
  };
  hooks.add({ isBusy: () => running > 0 });
  return intercepted(direct, settings.intercept, {
    onLost: events.threw.bind(events),
    isReported: (error) => isReported(shared, error),
    onStart(outcome): void {
      running++;
      outcome.then(onSettled, onSettled);
    },
  });
}
