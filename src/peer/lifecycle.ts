import { ConnectionClosedError } from '../protocol/errors.js';
import type { Link } from '../transport/link.js';
import { sharedController } from '../util/abort.js';
import { checkAmount } from '../util/options.js';
import { deferred } from '../util/promises.js';
import { within } from '../util/timers.js';
import type { Connection } from './connection.js';

/** Starts a connection's reading, and takes it through the steps of ending, whatever the cause. */
export class Lifecycle {
  /** Why the connection is ending. From then on, no call can be made. */
  error: ConnectionClosedError | undefined;
  /** Notifications can be sent for as long as the output is open, which may be longer than the input is. */
  canNotify = true;
  /** Whether the handlers' time is up. */
  hasAborted = false;

  readonly #connection: Connection;
  readonly #link: Link;
  readonly #closed = deferred<ConnectionClosedError>();
  #controller: AbortController | undefined;
  #isListening = false;

  constructor(connection: Connection, link: Link) {
    this.#connection = connection;
    this.#link = link;
  }

  get closed(): Promise<ConnectionClosedError> {
    return this.#closed.promise;
  }

  /** Aborted when the connection ends. */
  get signal(): AbortSignal {
    this.#controller ??= sharedController();
    if (this.hasAborted) this.#controller.abort(this.error);
    return this.#controller.signal;
  }

  /** Whether a handler's throw is only the end of the connection coming back, bare or in Node's `AbortError`. */
  caused(thrown: unknown): boolean {
    const { error } = this;
    return error !== undefined && (thrown === error || (thrown as Error | undefined)?.cause === error);
  }

  listen(): void {
    if (this.#isListening) return;
    this.#isListening = true;
    this.#link.startReading();
  }

  async close(drain = 0): Promise<void> {
    const { pending, incoming, streams, work } = this.#connection;
    if (checkAmount('drain', drain) > 0) {
      const isIdle = (): boolean => pending.size + incoming.size + streams.size + work.streamsRead === 0;
      const drained = work.until(() => isIdle() || !this.canNotify);
      await within(drain, drained);
    }
    this.end(new ConnectionClosedError('closed', 'The connection was closed by this side.'), false);
    await this.closed;
  }

  /** The first cause is the one that is reported. A later one can only cut the handlers' grace short. */
  end(cause: ConnectionClosedError, canStillWrite: boolean): void {
    if (!canStillWrite) this.#stopNotifying();
    if (this.error !== undefined) return;
    this.error = this.#named(cause);
    this.#link.stopReading();
    void this.#finish(this.error);
  }

  async #finish(error: ConnectionClosedError): Promise<void> {
    const { inbox, pending, incoming, streams, events, work, settings } = this.#connection;
    await inbox.delivered();
    // No answer and no pull can come any more, so these do not wait for the handlers.
    pending.rejectAll(error);
    streams.stopAll(error);
    const isDone = (): boolean => !this.canNotify || incoming.size + work.notifications === 0;
    if (!isDone()) await within(settings.grace, work.until(isDone));

    this.#stopNotifying();
    this.hasAborted = true;
    this.#controller?.abort(error);
    incoming.abandonAll(error);
    const closing = this.#link.close(error);
    events.failed(error);
    await closing;
    this.#closed.resolve(error);
  }

  #stopNotifying(): void {
    this.canNotify = false;
    this.#connection.work.wake();
  }

  #named(error: ConnectionClosedError): ConnectionClosedError {
    const { events, settings } = this.#connection;
    if (settings.name === undefined || error.message.includes(`"${settings.name}"`)) return error;
    const message = events.named(error.message);
    const named = new ConnectionClosedError(error.reason, message, 'cause' in error ? { cause: error.cause } : {});
    return Object.assign(named, error);
  }
}
