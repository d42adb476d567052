import { ConnectionClosedError, describeCode, ErrorCode } from '../protocol/errors.js';
import type { Responder } from '../router/responder.js';
import { checkAmount } from '../util/options.js';
import { deferred, ignore } from '../util/promises.js';
import { within } from '../util/timers.js';
import type { OutgoingCalls } from './calling/outgoing-calls.js';
import type { PendingCalls } from './calling/pending-calls.js';
import type { Inbox } from './inbox.js';
import type { Shared } from './shared.js';

/**
 * The last message of a peer whose drain refused new calls: whatever it has not answered, it never started. A call that
 * was still on its way cannot be refused any more, so only this tells its caller that it is safe to send again.
 */
const DRAINED = '$/drained';

/** Options of `close`. */
export interface CloseOptions {
  /** The ms that calls in either direction, and handlers of notifications, first get to finish. Default 0. */
  drain?: number | undefined;
  /** Calls that arrive during the drain are never started, and get `ErrorCode.Closing`, which is safe to retry. */
  refuseNew?: boolean | undefined;
}

/** The parts that have work in flight when a connection ends. */
interface Workers {
  readonly inbox: Inbox;
  readonly pending: PendingCalls;
  readonly outgoing: OutgoingCalls;
  readonly responder: Responder;
}

/** Takes a connection through the steps of ending, whatever the cause. */
export class Lifecycle {
  readonly #shared: Shared;
  readonly #workers: Workers;
  readonly #closed = deferred<ConnectionClosedError>();

  constructor(shared: Shared, workers: Workers) {
    this.#shared = shared;
    this.#workers = workers;
    shared.hooks.add({ notifications: { [DRAINED]: () => this.#onDrained() } });
  }

  get closed(): Promise<ConnectionClosedError> {
    return this.#closed.promise;
  }

  /** The first step of `close`. It returns no promise if there is no time to wait, so that `close` ends at once. */
  drain({ drain = 0, refuseNew = false }: CloseOptions): Promise<unknown> | undefined {
    checkAmount('drain', drain);
    this.#workers.responder.refusesNew ||= refuseNew;
    return drain > 0 ? within(drain, this.#drained()) : undefined;
  }

  async close(options: CloseOptions): Promise<void> {
    const { responder, outgoing } = this.#workers;
    const draining = this.drain(options);
    if (draining) await draining;
    // After `raw()`, the responder does not know which calls have started.
    if (options.refuseNew && responder.hasAnsweredAll && !this.#shared.status.isRaw)
      void outgoing.notify(DRAINED, undefined);
    this.end(new ConnectionClosedError('closed', 'The connection was closed by this side.'), false);
    await this.closed;
  }

  /** Starts ending. The first cause is the one that is reported, and a later one can only cut the handlers' grace short. */
  end(cause: ConnectionClosedError, canStillWrite: boolean): void {
    const { status, wire } = this.#shared;
    if (!canStillWrite) status.stopSending();
    if (status.error !== undefined) return;
    status.error = this.#named(cause);
    wire.stopReading();
    void this.#finish(status.error);
  }

  #onDrained(): true {
    this.#workers.pending.refuseAll({ code: ErrorCode.Closing, message: describeCode(ErrorCode.Closing) });
    this.end(
      new ConnectionClosedError('ended', 'The other side has finished its calls, and ended the connection.'),
      false,
    );
    return true;
  }

  /** Resolves once no call or handler is left and the last response is flushed, or nothing can be sent any more. */
  async #drained(): Promise<void> {
    const { status, wire } = this.#shared;
    const isCutOff = (): boolean => !status.canSend;
    const cutOff = status.until(isCutOff);
    do {
      await status.until(() => this.#isIdle() || isCutOff());
      if (!isCutOff()) await Promise.race([wire.flushed().catch(ignore), cutOff]);
    } while (!this.#isIdle() && !isCutOff());
  }

  #isIdle(): boolean {
    const { pending, responder } = this.#workers;
    if (pending.size > 0 || !responder.isIdle) return false;
    return !this.#shared.hooks.all.some((each) => each.isBusy?.());
  }

  async #finish(error: ConnectionClosedError): Promise<void> {
    const { settings, wire, events, status, hooks } = this.#shared;
    const { inbox, pending, responder } = this.#workers;
    await inbox.delivered();
    // What waits for input can end now. Handlers that are still running get `grace` to respond.
    pending.rejectAll(error);
    for (const each of hooks.all) each.stop?.(error);
    const isAnswering = (): boolean => !responder.isIdle || hooks.all.some((each) => each.isAnswering?.());
    const isDone = (): boolean => !status.canSend || !isAnswering();
    if (!isDone()) await within(settings.grace, status.until(isDone));

    status.stopSending();
    status.abort();
    responder.abandonAll(error);
    const closing = wire.close(error);
    events.failed(error);
    await closing;
    this.#closed.resolve(error);
  }

  #named(error: ConnectionClosedError): ConnectionClosedError {
    const { events, settings } = this.#shared;
    if (settings.name === undefined || error.message.includes(`"${settings.name}"`)) return error;
    const message = events.named(error.message);
    const named = new ConnectionClosedError(error.reason, message, 'cause' in error ? { cause: error.cause } : {});
    return Object.assign(named, error);
  }
}
