import type { Peer } from '../peer/peer.js';
import { isResponse } from '../protocol/envelope.js';
import { ConnectionClosedError, describeCode, ErrorCode, isCalm } from '../protocol/errors.js';
import { errorResponse } from '../protocol/messages.js';
import { warnOfMisspelt } from '../util/options.js';
import { deferred, ignore, isThenable } from '../util/promises.js';
import { within } from '../util/timers.js';
import { inLaterTurn } from '../util/turns.js';
import { isMembers, messageOf, type Untyped } from '../util/values.js';
import { awaitsResponse, CallTracker } from './call-tracker.js';

/** Options of `bridge`. */
export interface BridgeOptions {
  /**
   * Sees each message, a batch's entry by entry, and returns what to pass on. `from` is the peer that it came from.
   * `undefined` drops it, and a dropped call gets -32601. A throw passes nothing, and a call gets -32603.
   */
  intercept?: ((message: Untyped, from: Peer) => object | undefined) | undefined;
  /** Lets the other side see the end of a child's stderr, when it exits. Default `false`. */
  stderr?: boolean | undefined;
}

/** Joins two peers, message for message, until one ends. Then it closes the other, and resolves with the first cause. */
export async function bridge(one: Peer, other: Peer, options: BridgeOptions = {}): Promise<ConnectionClosedError> {
  warnOfMisspelt('bridge', options, ['intercept', 'stderr']);
  if (options.intercept !== undefined && typeof options.intercept !== 'function') {
    throw new TypeError('The intercept option of bridge must be one function.');
  }
  const [left, right] = [new Side(one, options), new Side(other, options)];
  const first = Promise.race([left.joinTo(right), right.joinTo(left)]);
  await Promise.all([one.closed, other.closed]);
  return first;
}

/** One peer of a bridge. It passes on what that peer receives, and answers each call that cannot be passed on. */
class Side extends CallTracker {
  readonly #options: BridgeOptions;
  readonly #cause = deferred<ConnectionClosedError>();
  #other!: Side;
  #isPacing = false;

  constructor(peer: Peer, options: BridgeOptions) {
    super('bridge', peer);
    this.#options = options;
  }

  /** Starts passing messages on, and resolves with the cause once no more will come. */
  joinTo(other: Side): Promise<ConnectionClosedError> {
    this.#other = other;
    // A page may leave the dialect to the server's side, or the other way round.
    this.dialects.push(other.raw.settings.dialect);
    this.listen();
    return this.#cause.promise;
  }

  protected received(item: unknown): void {
    if (Array.isArray(item) && item.length > 0) this.#passBatch(item);
    else this.#pass(this.#admit(item), item);
    if (!this.#isPacing) void this.#pace();
  }

  protected stopped(cause: ConnectionClosedError): void {
    this.#cause.resolve(cause);
    this.outgoing.takeAll();
    this.#other.#failOpenCalls(cause);
  }

  protected ended(cause: ConnectionClosedError): void {
    if (isCalm(cause)) this.#other.peer.dispose();
    else this.#other.#endAfter(cause);
  }

  /** Ends this peer, since the other has failed. A WebSocket gives the error's message as its reason for closing. */
  #endAfter(cause: ConnectionClosedError): void {
    const { connection } = this.peer;
    if (this.#masks(cause)) connection.reportThrow('The other side of the bridge', cause);
    connection.end(
      Object.assign(new ConnectionClosedError('closed', this.#describe(cause), { cause }), { isForOtherSide: true }),
    );
  }

  /** The error of a failed start or connection names the server's own commands, folders or addresses. */
  #masks({ reason }: ConnectionClosedError): boolean {
    return this.raw.settings.maskErrors && (reason === 'spawn' || reason === 'io');
  }

  /** What this peer's other side may learn of the end of the other peer. */
  #describe(cause: ConnectionClosedError): string {
    return this.#masks(cause) ? 'The server behind the bridge has failed.' : withoutOutput(cause);
  }

  /** Answers this peer's calls, since the other has stopped. */
  #failOpenCalls(cause: ConnectionClosedError): void {
    const text = this.#options.stderr ? cause.message : this.#describe(cause);
    for (const id of this.incoming.takeAll()) this.raw.respond(errorResponse(id, ErrorCode.InternalError, text));
  }

  #passBatch(entries: readonly unknown[]): void {
    // A list inside a batch could arrive as a batch of its own, whose calls `intercept` has never seen.
    const admitted = entries.map((entry) =>
      Array.isArray(entry) ? this.refuse(entry, 'a batch cannot hold a list') : this.#admit(entry),
    );
    const batch = admitted.filter((passed) => passed !== undefined);
    if (batch.length > 0 && this.#other.raw.settings.dialect.batches !== false) {
      try {
        this.#other.raw.write(batch);
        return;
      } catch {
        // Entry by entry, only those fail that cannot be sent.
      }
    }
    for (const [index, passed] of admitted.entries()) this.#pass(passed, entries[index]);
  }

  /** Returns what to pass on for a message, or `undefined` for nothing. */
  #admit(message: unknown): unknown {
    if (!this.admit(message)) return undefined;
    if (this.#other.stoppedBy && awaitsResponse(message)) return this.#failOpenCalls(this.#other.stoppedBy);
    const passed = this.#intercept(message);
    return passed === undefined ? undefined : this.#other.prepare(passed);
  }

  #intercept(message: Untyped): unknown {
    const { intercept } = this.#options;
    if (!intercept) return message;
    try {
      const passed: unknown = intercept(message, this.peer);
      if (isThenable(passed)) {
        passed.then(undefined, ignore);
        throw new TypeError('It returned a promise, but must be synchronous.');
      }
      if (passed === message || isMembers(passed)) return passed;
      if (passed !== undefined) throw new TypeError('It must return a message, or undefined.');
      if (awaitsResponse(message)) this.#fail(message, ErrorCode.MethodNotFound, `Method not found: ${message.method}`);
      else this.#fail(message, ErrorCode.InternalError, 'The bridge has dropped the response.');
    } catch (error) {
      this.peer.connection.reportThrow('The intercept function of the bridge', error);
      this.#fail(message, ErrorCode.InternalError, describeCode(ErrorCode.InternalError));
    }
    return undefined;
  }

  #pass(passed: unknown, original: unknown): void {
    try {
      if (passed !== undefined) this.#other.write(passed);
    } catch (cause) {
      this.#fail(original, ErrorCode.InternalError, `The bridge cannot pass this call on: ${messageOf(cause)}`);
    }
  }

  /** A message will not be passed on, so this answers the call that it is, or that it responds to. */
  #fail(message: Untyped, code: number, text: string): void {
    if (awaitsResponse(message)) this.fail(message.id, code, text);
    else if (isResponse(message)) this.#other.fail((message as Untyped).id, code, text);
  }

  /**
   * Applies back-pressure: reading pauses until what was passed on has been flushed. It resumes after `grace` all the
   * same, or the sender's end would never be noticed. From then on, `limits.bufferedBytes` bounds what piles up.
   */
  async #pace(): Promise<void> {
    this.#isPacing = true;
    let isFlushed = false;
    const flushed = this.#other.peer.connection.wire.flushed().then(() => {
      isFlushed = true;
    }, ignore);
    await new Promise<void>(inLaterTurn);
    if (!isFlushed) {
      const resume = this.peer.connection.wire.pause();
      await within(this.raw.settings.grace, flushed);
      resume();
    }
    this.#isPacing = false;
  }
}

/** The cause of an end, without anything that a child has printed. */
function withoutOutput({ reason, message, exitCode, signal }: ConnectionClosedError): string {
  // What a child has printed follows the first line.
  if (reason !== 'exited') return message.split('\n', 1).join();
  return `The process ${signal ? `was killed by ${signal}` : `exited with code ${exitCode}`}.`;
}
