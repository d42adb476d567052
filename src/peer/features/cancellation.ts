import { TimeoutError } from '../../protocol/errors.js';
import type { RequestMessage } from '../../protocol/messages.js';
import type { IncomingCall } from '../../router/incoming-call.js';
import { abortError, abortReason, onAbort } from '../../util/abort.js';
import { checkAmount } from '../../util/options.js';
import { excerpt } from '../../util/text.js';
import { startTimer } from '../../util/timers.js';
import type { Untyped } from '../../util/values.js';
import type { IncomingCalls } from '../answering/incoming-calls.js';
import type { OutgoingCalls } from '../calling/outgoing-calls.js';
import type { PendingCalls } from '../calling/pending-calls.js';
import type { Feature } from '../feature.js';
import type { Settings } from '../options.js';
import type { OutgoingOptions, PendingCall } from '../pending-call.js';
import type { Shared } from '../shared.js';

/** Gives up our calls when their signal fires or their time runs out, and aborts the calls that the other side cancels. */
export class Cancellation implements Feature {
  readonly notifications: Feature['notifications'];
  readonly #settings: Settings;
  readonly #outgoing: OutgoingCalls;
  readonly #pending: PendingCalls;
  readonly #calls: IncomingCalls;

  constructor({ settings }: Shared, outgoing: OutgoingCalls, pending: PendingCalls, calls: IncomingCalls) {
    this.#settings = settings;
    this.#outgoing = outgoing;
    this.#pending = pending;
    this.#calls = calls;
    const { cancel } = settings.dialect;
    if (cancel) this.notifications = { [cancel.method]: (params: Untyped) => this.#abortCall(params?.[cancel.idKey]) };
  }

  callOptions(_request: RequestMessage, call: PendingCall, options: OutgoingOptions): void {
    const { signal } = options;
    const timeout = checkAmount('timeout', options.timeout ?? this.#settings.timeout);
    call.onLateResult = options.onLateResult;
    if (signal) call.addCleanUp(onAbort(signal, () => this.#giveUp(call, () => abortReason(signal))));
    if (timeout !== Infinity) this.#startTimeout(call, timeout);
  }

  #startTimeout(call: PendingCall, timeout: number): void {
    const expire = (): void => this.#giveUp(call, () => new TimeoutError(call.method, timeout, this.#settings.name));
    let stopTimer = startTimer(timeout, expire);
    call.extendTimeout = () => {
      stopTimer();
      stopTimer = startTimer(timeout, expire);
    };
    call.addCleanUp(() => stopTimer());
  }

  #giveUp(call: PendingCall, makeError: () => unknown): void {
    const { cancel } = this.#settings.dialect;
    this.#pending.giveUp(call, makeError);
    if (cancel) void this.#outgoing.notify(cancel.method, { [cancel.idKey]: call.id });
  }

  #abortCall(id: unknown): true {
    const call = this.#calls.byId.get(id) ?? this.#withRoundedId(id);
    call?.context.abort(abortError(`The other side cancelled the call of ${excerpt(call.context.method)}.`));
    return true;
  }

  /** Parsing rounds an id past 2⁵³ in the params of a cancellation. */
  #withRoundedId(id: unknown): IncomingCall | undefined {
    if (typeof id !== 'number' || Number.isSafeInteger(id)) return undefined;
    return [...this.#calls.byId.values()].find((call) => typeof call.id === 'bigint' && Number(call.id) === id);
  }
}
