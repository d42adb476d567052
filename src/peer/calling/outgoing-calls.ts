import { CALL_OPTIONS, type NotifyOptions } from '../../protocol/client.js';
import type { Id, RequestMessage } from '../../protocol/messages.js';
import { loneParams, type MethodType, nameOf } from '../../protocol/params.js';
import type { Meta } from '../../protocol/requests.js';
import { buildRequest } from '../../protocol/requests.js';
import { type CancelSignal, throwIfAborted, untilAborted } from '../../util/abort.js';
import { warnOfMisspelt } from '../../util/options.js';
import { ignorable, rejected } from '../../util/promises.js';
import { messageOf } from '../../util/values.js';
import type { Wire } from '../../wire/wire.js';
import type { Events } from '../events.js';
import type { HookTable } from '../hooks.js';
import type { Settings } from '../options.js';
import { type OutgoingOptions, PendingCall } from '../pending-call.js';
import type { Shared } from '../shared.js';
import type { Status } from '../status.js';
import type { PendingCalls } from './pending-calls.js';

function rawError(): TypeError {
  return new TypeError('After raw(), this peer makes no calls of its own. Send whole messages with the send of raw().');
}

/** Checks, builds and sends our calls and notifications. */
export class OutgoingCalls {
  readonly #settings: Settings;
  readonly #wire: Wire;
  readonly #events: Events;
  readonly #status: Status;
  readonly #hooks: HookTable;
  readonly #pending: PendingCalls;

  constructor({ settings, wire, events, status, hooks }: Shared, pending: PendingCalls) {
    this.#settings = settings;
    this.#wire = wire;
    this.#events = events;
    this.#status = status;
    this.#hooks = hooks;
    this.#pending = pending;
  }

  call(method: string | MethodType, params: unknown, options?: OutgoingOptions): Promise<unknown> {
    let call: PendingCall | undefined;
    try {
      this.checkOpen(options?.signal);
      const id = this.#pending.freeId(options?.id);
      const sent = options?.isLoneInstance ? this.#loneParams(params) : params;
      const request = buildRequest(id, method, sent, this.#settings.dialect, options?.meta);
      call = this.register(request, options);
      this.#wire.send(request);
      return call.promise;
    } catch (error) {
      if (call) this.#pending.remove(call);
      // `failed` has reported the end, so that rejection must not crash a program that ignores it.
      return this.#status.error ? rejected(error) : Promise.reject(error);
    }
  }

  notify(method: string | MethodType, params: unknown, options?: NotifyOptions): Promise<void> {
    const signal = options?.signal ?? undefined;
    try {
      if (this.#status.isRaw) throw rawError();
      if (!this.#status.canSend) throw this.#status.error;
      throwIfAborted(signal);
    } catch (error) {
      return rejected(error);
    }
    try {
      const sent = options?.isLoneInstance ? this.#loneParams(params) : params;
      this.#wire.send(this.notification(method, sent, options?.meta));
      return signal === undefined ? this.#wire.taken() : ignorable(untilAborted(this.#wire.taken(), signal));
    } catch (cause) {
      // Most callers ignore this promise, and would never learn that nothing was sent.
      const message = `The notification "${String(nameOf(method))}" was not sent: ${messageOf(cause)}`;
      this.#events.warn({ kind: 'invalid', message, cause });
      return rejected(cause);
    }
  }

  /** Throws unless a call can be made. Its response has to be read, so reading starts. */
  checkOpen(signal: CancelSignal | undefined): void {
    if (this.#status.isRaw) throw rawError();
    if (this.#status.error) throw this.#status.error;
    if (signal) throwIfAborted(signal);
    this.#wire.listen();
  }

  /** Builds a notification, and lets the features see it. */
  notification(method: string | MethodType, params: unknown, meta: Meta | undefined): RequestMessage {
    const request = buildRequest(undefined, method, params, this.#settings.dialect, meta);
    const { outgoingParams } = this.#hooks.at;
    for (let index = 0; index < outgoingParams.length; index++) outgoingParams[index]?.(request, undefined);
    return request;
  }

  /** Adds a call to the pending ones, once the features have seen it. They may change its params. */
  register(request: RequestMessage, given: OutgoingOptions | undefined): PendingCall {
    const call = new PendingCall(request.id as Id, request.method);
    const options = given ?? this.#settings.callDefaults;
    if (given) warnOfMisspelt('A call', given, CALL_OPTIONS);
    this.#pending.add(call);
    try {
      const { outgoingParams } = this.#hooks.at;
      for (let index = 0; index < outgoingParams.length; index++) outgoingParams[index]?.(request, call, options);
      if (options) for (const hook of this.#hooks.at.callOptions) hook(request, call, options);
      return call;
    } catch (error) {
      this.#pending.remove(call);
      throw error;
    }
  }

  #loneParams(instance: unknown): unknown {
    const isKept = this.#wire.codec.keepsValues || this.#hooks.all.some((each) => each.keepsValues);
    return loneParams(instance, isKept);
  }
}
