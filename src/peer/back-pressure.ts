import type { ConnectionClosedError } from '../protocol/errors.js';
import { type Limits, overLimit } from '../protocol/limits.js';
import { Load } from '../router/load.js';
import { startTimer } from '../util/timers.js';
import type { Wire } from '../wire/wire.js';
import type { Hooks } from './hooks.js';
import type { PendingCall } from './pending-call.js';
import type { Shared, Status } from './shared.js';

/** The share of `bufferedBytes` at which notifications are slowed. The rest is room for calls, and for reading on. */
const SHARE_OF_BYTES = 1 / 4;
/** A pause is a stall once no handler has finished for this many ms. */
const STALL_MS = 2000;
/** How often a pause is looked at. */
const STEP_MS = 100;

/**
 * The load of a connection. While too many handlers of notifications run, it pauses reading, which slows their sender.
 *
 * A pause would deadlock if those handlers were waiting for input themselves, so:
 * - Reading goes on while a call of ours waits that one of them may have made.
 * - If none of them finishes, they may be waiting for a later message, or for the other side to read our output while
 *   it has paused too. After such a stall twice as many may run, before reading pauses again.
 *
 * If notifications fill `bufferedBytes` while reading has to go on, the connection ends.
 */
export class BackPressure extends Load implements Hooks {
  readonly #wire: Wire;
  readonly #limits: Limits;
  readonly #status: Status;
  readonly #running: { readonly notifications: number };
  readonly #end: (error: ConnectionClosedError) => void;
  /** The notifications that are held, and their bytes. */
  #count = 0;
  #notificationBytes = 0;
  /** By how much stalls have raised the point at which reading pauses. */
  #leeway = 1;
  /** Our calls in flight that a notification's handler may be waiting for. */
  #callsBack = 0;
  #resume: (() => void) | undefined;
  /** The timer runs from a pause until a whole step has passed without one. */
  #stopTimer: (() => void) | undefined;
  #hasPausedInStep = false;
  #stalledMs = 0;

  /** `running` counts the handlers of notifications, even those that have not returned yet. */
  constructor(
    { wire, settings, status }: Shared,
    running: { readonly notifications: number },
    end: (error: ConnectionClosedError) => void,
  ) {
    super();
    this.output = wire.unsent;
    this.#wire = wire;
    this.#limits = settings.limits;
    this.#status = status;
    this.#running = running;
    this.#end = end;
  }

  outgoingParams(_request: unknown, call: PendingCall | undefined): void {
    if (call === undefined || this.#running.notifications === 0) return;
    this.#callsBack++;
    this.#update();
    call.addCleanUp(() => {
      this.#callsBack--;
      this.#update();
    });
  }

  /** A drain waits for the input that a pause has held up. */
  isBusy(): boolean {
    return this.#stopTimer !== undefined;
  }

  stop(): void {
    this.#update();
    this.#stopTimer?.();
    this.#stopTimer = undefined;
  }

  protected override holdBytes(bytes: number, isNotification: boolean): () => void {
    const release = super.holdBytes(bytes, isNotification);
    if (!isNotification) return release;
    const isOverflow = !this.#resume && this.#excess > 1 && this.#allBytes - bytes > this.#limits.bufferedBytes;
    this.#count++;
    this.#notificationBytes += bytes;
    if (isOverflow) this.#overflow();
    else this.#update();
    return () => {
      release();
      this.#count--;
      this.#notificationBytes -= bytes;
      this.#stalledMs = 0;
      this.#update();
    };
  }

  get #allBytes(): number {
    return this.bytes + this.#wire.unsent.bufferedBytes;
  }

  /** How many times over the notifications fill what they may. Up to 1, all is well. */
  get #excess(): number {
    const { concurrentCalls, bufferedBytes } = this.#limits;
    const mostBytes = Math.max(bufferedBytes * SHARE_OF_BYTES, 1);
    return Math.max(this.#count / Math.max(concurrentCalls, 1), this.#notificationBytes / mostBytes);
  }

  #update(): void {
    const excess = this.#excess;
    if (excess <= 1) this.#leeway = 1;
    const shouldPause = excess > this.#leeway && this.#callsBack === 0 && this.#status.error === undefined;
    if (shouldPause && !this.#resume) {
      this.#resume = this.#wire.pause();
      this.#stalledMs = 0;
      this.#hasPausedInStep = true;
      this.#stopTimer ??= startTimer(STEP_MS, this.#step);
    } else if (!shouldPause && this.#resume) {
      this.#resume();
      this.#resume = undefined;
    }
  }

  readonly #step = (): void => {
    this.#stopTimer = this.#hasPausedInStep ? startTimer(STEP_MS, this.#step) : undefined;
    this.#hasPausedInStep = this.#resume !== undefined;
    this.#status.wake();
    if (!this.#resume) return;
    // Output that is stuck as well is the sign of two peers that wait for each other, so that gets only one step.
    const mostMs = this.#wire.unsent.bufferedBytes > 0 ? STEP_MS : STALL_MS;
    if (this.#stalledMs >= mostMs) this.#leeway = 2 * this.#excess;
    this.#stalledMs += STEP_MS;
    this.#update();
  };

  #overflow(): void {
    const what = `${this.#count} notifications are still being handled, and the connection holds ${this.#allBytes} bytes`;
    this.#end(overLimit(what, 'bufferedBytes', this.#limits));
  }
}
