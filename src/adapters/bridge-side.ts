import type { Peer } from '../peer/peer.js';
import type { RawMessages } from '../peer/raw.js';
import { isCall, isResponse } from '../protocol/envelope.js';
import { type ConnectionClosedError, describeCode, ErrorCode } from '../protocol/errors.js';
import { errorResponse, type Id, type RequestMessage, type ResponseMessage } from '../protocol/messages.js';
import { ignore, isThenable } from '../util/promises.js';
import { messageOf } from '../util/text.js';
import { within } from '../util/timers.js';
import { inLaterTurn } from '../util/turns.js';
import { isMembers, type Untyped } from '../util/values.js';
import { forOtherSide, isCalm } from './endings.js';
import { rawOf } from './raw-of.js';
import { WaitingCalls } from './waiting-calls.js';

/** What both sides of a bridge go by. */
interface BridgeSettings {
  readonly intercept: ((message: unknown, from: Peer) => unknown) | undefined;
  /** Words the cause of one side's end for the other. */
  describe(cause: ConnectionClosedError): string;
  /** No more will come from one side. */
  onStop(cause: ConnectionClosedError): void;
}

/** One peer of a bridge. It passes what it receives to the other, and sees to it that each of its calls is answered. */
export class BridgeSide {
  readonly #peer: Peer;
  readonly #raw: RawMessages;
  readonly #settings: BridgeSettings;
  /** The calls that came from this side. */
  readonly #calls = new WaitingCalls();
  #other: BridgeSide = this;
  /** Why no response will come from this side any more, in words for the other. */
  #gone: string | undefined;
  #isPacing = false;

  constructor(peer: Peer, settings: BridgeSettings) {
    this.#peer = peer;
    this.#settings = settings;
    this.#raw = rawOf('bridge', peer, {
      isAnswering: () => this.#calls.size > 0,
      isBusy: () => this.#calls.size + this.#other.#calls.size > 0,
      stop: (cause) => this.#stop(cause),
    });
  }

  /** Starts passing messages in both directions. */
  join(other: BridgeSide): void {
    this.#other = other;
    other.#other = this;
    this.#listen();
    other.#listen();
  }

  #listen(): void {
    this.#raw.onMessage((item) => this.#receive(item));
    this.#peer.connection.onEnd((cause) => {
      const other = this.#other.#peer;
      this.#stop(cause);
      if (isCalm(cause)) other.dispose();
      else other.connection.end(forOtherSide(cause));
    });
  }

  #stop(cause: ConnectionClosedError): void {
    if (this.#gone !== undefined) return;
    this.#gone = this.#settings.describe(cause);
    this.#settings.onStop(cause);
    for (const id of this.#other.#calls.takeAll()) this.#other.#raw.respond(failure(id, this.#gone));
  }

  #receive(item: unknown): void {
    if (Array.isArray(item) && item.length > 0) {
      this.#receiveBatch(item);
    } else {
      const passed = this.#admit(item);
      if (passed !== undefined) this.#pass(passed, item);
    }
    if (!this.#isPacing) void this.#pace();
  }

  #receiveBatch(entries: readonly unknown[]): void {
    const admitted = entries
      .filter((entry) => !this.#refusesAsNested(entry))
      .map((original) => ({ original, passed: this.#admit(original) }))
      .filter(({ passed }) => passed !== undefined);
    const to = this.#other.#raw;
    if (admitted.length > 0 && to.settings.dialect.batches !== false) {
      try {
        to.write(admitted.map(({ passed }) => passed));
        return;
      } catch {
        // Entry by entry, only those fail that cannot be sent.
      }
    }
    for (const { passed, original } of admitted) this.#pass(passed, original);
  }

  /** A list inside a batch could arrive as a batch of its own, whose calls `intercept` has never seen. */
  #refusesAsNested(entry: unknown): boolean {
    if (!Array.isArray(entry)) return false;
    if (this.#raw.settings.dialect.nullIdErrors !== false) {
      this.#raw.respond(errorResponse(null, ErrorCode.InvalidRequest, 'Invalid Request: a batch cannot hold a list.'));
    }
    return true;
  }

  /** Notes what a message means for the waiting calls. Returns what to pass on, or `undefined` for nothing. */
  #admit(message: Untyped): unknown {
    if (awaitsResponse(message)) {
      const gone = this.#other.#gone;
      const refusal =
        gone === undefined ? this.#raw.refusalOf(message.id, this.#calls.size) : failure(message.id, gone);
      if (refusal) return this.#raw.respond(refusal);
      this.#calls.add(message.id);
    }
    const passed = this.#settings.intercept ? this.#intercept(message, this.#settings.intercept) : message;
    if (isResponse(passed)) this.#other.#forget(passed.id);
    else if (passed !== undefined && message?.id === undefined) this.#noteCancellation(message);
    return passed;
  }

  #intercept(message: unknown, intercept: (message: unknown, from: Peer) => unknown): unknown {
    try {
      const passed = intercept(message, this.#peer);
      if (isThenable(passed)) {
        passed.then(undefined, ignore);
        throw new TypeError('It returned a promise, but must be synchronous.');
      }
      if (passed === message || isMembers(passed)) return passed;
      if (passed !== undefined) throw new TypeError('It must return a message, or undefined.');
      if (awaitsResponse(message)) this.#fail(message, ErrorCode.MethodNotFound, `Method not found: ${message.method}`);
      else this.#fail(message, ErrorCode.InternalError, 'The bridge has dropped the response.');
    } catch (error) {
      this.#peer.connection.reportThrow('The intercept function of the bridge', error);
      this.#fail(message, ErrorCode.InternalError, describeCode(ErrorCode.InternalError));
    }
    return undefined;
  }

  /** A page may leave the dialect to the server's side, or the other way round, so a cancellation in either counts. */
  #noteCancellation(message: Untyped): void {
    const { dialect, limits } = this.#raw.settings;
    for (const { cancel } of [dialect, this.#other.#raw.settings.dialect]) {
      if (!cancel || cancel.method !== message?.method) continue;
      const id = message.params?.[cancel.idKey];
      if (cancel.answered !== false) this.#calls.cancel(id, limits.concurrentCalls);
      else if (!this.#calls.delete(id) && cancel.byCallee) this.#other.#calls.delete(id);
      this.#wake();
      return;
    }
  }

  #pass(passed: unknown, original: unknown): void {
    const to = this.#other.#raw;
    try {
      if (isResponse(passed)) to.respond(passed as Untyped);
      else to.write(passed);
    } catch (cause) {
      this.#fail(original, ErrorCode.InternalError, `The bridge cannot pass this call on: ${messageOf(cause)}`);
    }
  }

  /** Answers the call that a message is, or that it responds to, since the message will not be passed on. */
  #fail(message: Untyped, code: number, text: string): void {
    if (!isCall(message) && !isResponse(message)) return;
    const caller = awaitsResponse(message) ? this : this.#other;
    if (caller.#forget(message.id)) caller.#raw.respond(errorResponse(message.id as Id, code, text));
  }

  #forget(id: unknown): boolean {
    this.#wake();
    return this.#calls.delete(id);
  }

  #wake(): void {
    this.#raw.wake();
    this.#other.#raw.wake();
  }

  /**
   * Stops reading this side while the other has not taken what was passed on. It reads on after `grace` all the same,
   * or it would never notice this side's end. Then `limits.bufferedBytes` bounds what piles up.
   */
  async #pace(): Promise<void> {
    this.#isPacing = true;
    let isTaken = false;
    const taken = this.#other.#peer.connection.wire.taken().then(() => {
      isTaken = true;
    }, ignore);
    await new Promise<void>(inLaterTurn);
    if (!isTaken) await this.#peer.connection.wire.pauseDuring(within(this.#raw.settings.grace, taken));
    this.#isPacing = false;
  }
}

/** Some peers echo the method in a response, which then looks like a call too. */
function awaitsResponse(message: unknown): message is RequestMessage & { id: Id } {
  return isCall(message) && !isResponse(message);
}

function failure(id: Id, cause: string): ResponseMessage {
  return errorResponse(id, ErrorCode.InternalError, cause);
}
