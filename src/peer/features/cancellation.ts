import { adviceToRaise, describeCode, ErrorCode, TimeoutError } from '../../protocol/errors.js';
import type { RequestMessage } from '../../protocol/messages.js';
import { remoteError } from '../../protocol/read-response.js';
import type { IncomingCall } from '../../router/incoming-call.js';
import { abortError, abortReason, type CancelSignal, onAbort } from '../../util/abort.js';
import { checkAmount, choose } from '../../util/options.js';
import { excerpt } from '../../util/text.js';
import { startPatientTimer } from '../../util/timers.js';
import type { Untyped } from '../../util/values.js';
import type { Wire } from '../../wire/wire.js';
import type { IncomingCalls } from '../answering/incoming-calls.js';
import type { OutgoingCalls } from '../calling/outgoing-calls.js';
import type { PendingCalls } from '../calling/pending-calls.js';
import type { Hooks } from '../hooks.js';
import type { Settings } from '../options.js';
import type { OutgoingOptions, PendingCall } from '../pending-call.js';
import type { Shared } from '../shared.js';

/** Gives up our calls when their signal fires or their time runs out, and aborts the calls that the other side cancels. */
export class Cancellation implements Hooks {
  readonly notifications: Hooks['notifications'];
  readonly #settings: Settings;
  readonly #wire: Wire;
  readonly #outgoing: OutgoingCalls;
  readonly #pending: PendingCalls;
  readonly #calls: IncomingCalls;

  constructor({ settings, wire }: Shared, outgoing: OutgoingCalls, pending: PendingCalls, calls: IncomingCalls) {
    this.#settings = settings;
    this.#wire = wire;
    this.#outgoing = outgoing;
    this.#pending = pending;
    this.#calls = calls;
    const { cancel } = settings.dialect;
    if (cancel)
      this.notifications = {
        [cancel.method]: (params: Untyped) => this.#onCancelled(params?.[cancel.idKey], params?.reason),
      };
  }

  callOptions(_request: RequestMessage, call: PendingCall, options: OutgoingOptions): void {
    const { signal, spent, onCancel = 'reject' } = options;
    const timeout = checkAmount('timeout', options.timeout ?? this.#settings.timeout);
    const deadline = checkAmount('deadline', options.deadline ?? this.#settings.deadline);
    const waits = choose('onCancel', onCancel, { reject: false, wait: true }, 'leave it out');
    call.onLateResult = options.onLateResult;
    if (signal) call.addCleanUp(onAbort(signal, () => this.#abort(call, signal, waits)));
    if (deadline !== Infinity) call.addCleanUp(this.#startTimer(call, 'deadline', deadline, spent?.deadline));
    if (timeout === Infinity) return;
    let stopTimer = this.#startTimer(call, 'timeout', timeout, spent?.timeout);
    call.extendTimeout = () => {
      stopTimer();
      stopTimer = this.#startTimer(call, 'timeout', timeout);
    };
    call.addCleanUp(() => stopTimer());
  }

  #startTimer(call: PendingCall, option: 'timeout' | 'deadline', ms: number, spent = 0): () => void {
    return startPatientTimer(Math.max(ms - spent, 0), () => {
      const raise = adviceToRaise(option);
      const advice = this.#wire.explainSilence(raise) ?? raise;
      this.#pending.giveUp(call, () => new TimeoutError(call.method, ms, this.#settings.name, advice));
      this.#tellOtherSide(call);
    });
  }

  #abort(call: PendingCall, signal: CancelSignal, waits: boolean): void {
    const { cancel } = this.#settings.dialect;
    const willBeAnswered = cancel !== undefined && cancel.answered !== false;
    if (!waits || !willBeAnswered) this.#pending.giveUp(call, () => abortReason(signal));
    this.#tellOtherSide(call);
  }

  #tellOtherSide(call: PendingCall): void {
    const { cancel } = this.#settings.dialect;
    if (!cancel || call.isCancelled || cancel.except?.includes(call.method)) return;
    call.isCancelled = true;
    void this.#outgoing.notify(cancel.method, { [cancel.idKey]: call.id });
  }

  #onCancelled(id: unknown, reason: unknown): true {
    const theirs = this.#calls.byId.get(id) ?? this.#withRoundedId(id);
    const ours = !theirs && this.#settings.dialect.cancel?.byCallee ? this.#pending.find(id) : undefined;
    theirs?.context.abort(abortError(`The other side cancelled the call of ${excerpt(theirs.context.method)}.`));
    const error = { code: ErrorCode.RequestCancelled, message: reason ?? describeCode(ErrorCode.RequestCancelled) };
    if (ours) this.#pending.giveUp(ours, () => remoteError(error, ours.method));
    return true;
  }

  /** Parsing rounds an id past 2 ** 53 in the params of a cancellation. */
  #withRoundedId(id: unknown): IncomingCall | undefined {
    if (typeof id !== 'number' || Number.isSafeInteger(id)) return undefined;
    return [...this.#calls.byId.values()].find((call) => typeof call.id === 'bigint' && Number(call.id) === id);
  }
}
