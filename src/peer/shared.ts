import type { ConnectionClosedError } from '../protocol/errors.js';
import { sharedController } from '../util/abort.js';
import { ignore, Wakeup } from '../util/promises.js';
import { afterMicrotasks } from '../util/turns.js';
import type { Wire } from '../wire/wire.js';
import type { Events } from './events.js';
import type { HookTable } from './hooks.js';
import type { Settings } from './options.js';

const HANDLERS_PER_SIGNAL = 32;

/** What the parts of a connection stand on. None of these knows of any part. */
export interface Shared {
  readonly settings: Settings;
  readonly wire: Wire;
  readonly events: Events;
  readonly status: Status;
  readonly hooks: HookTable;
}

/** How far a connection is on its way to the end. Its parts read this, and call `wake` when they finish some work. */
export class Status extends Wakeup {
  /** Why the connection is ending. From then on, no call can be made. */
  error: ConnectionClosedError | undefined;
  /** Notifications can be sent for as long as the output is open, which may be longer than the input is. */
  canSend = true;
  /** Whether the handlers' time is up. */
  hasAborted = false;
  /** Whether `raw()` has taken the messages, so that the peer makes no calls of its own. */
  isRaw = false;
  /** Starts reading, if that has not happened yet. */
  listen: () => void = ignore;
  readonly #controllers: AbortController[] = [];
  #signalsGiven = 0;

  /**
   * A signal that is aborted when the connection ends, for one of this many running handlers. Adding a listener to a
   * signal takes time in proportion to those that it has, so a crowd gets several signals, in turn.
   */
  signalAmong(handlers: number): AbortSignal {
    const index = this.#signalsGiven++ % (1 + Math.floor(handlers / HANDLERS_PER_SIGNAL));
    while (this.#controllers.length <= index) this.#controllers.push(sharedController());
    const controller = this.#controllers[index] as AbortController;
    if (this.hasAborted) controller.abort(this.error);
    return controller.signal;
  }

  stopSending(): void {
    this.canSend = false;
    this.wake();
  }

  abort(): void {
    this.hasAborted = true;
    for (const controller of this.#controllers) controller.abort(this.error);
  }

  /** Whether a failure is only the end of the connection coming back. */
  caused(thrown: unknown): boolean {
    return this.error !== undefined && thrown === this.error;
  }

  /** Resolves once a condition holds, and still does after the code that was woken has had its turn. */
  async until(condition: () => boolean): Promise<void> {
    do {
      while (!condition()) await this.wait();
      await new Promise<void>(afterMicrotasks);
    } while (!condition());
  }
}
