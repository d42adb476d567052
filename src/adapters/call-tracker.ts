import type { Peer } from '../peer/peer.js';
import type { RawMessages } from '../peer/raw.js';
import type { Dialect } from '../protocol/dialects.js';
import { ABORT, NEXT, opensOwnStream, tokenIn, tokenOf } from '../protocol/enumerator.js';
import { isCall, isResponse } from '../protocol/envelope.js';
import { type ConnectionClosedError, describeCode, ErrorCode, RpcError } from '../protocol/errors.js';
import { errorResponse, type Id } from '../protocol/messages.js';
import { invalidRequest } from '../protocol/responses.js';
import { ignore, isThenable } from '../util/promises.js';
import type { Untyped } from '../util/values.js';

/** A response to a cancelled call may never come, so only this many of the latest are remembered. */
const MOST_UNAWAITED = 10_000;

/** The ids of the calls that have passed in one direction, and have had no response yet. */
class OpenCalls {
  /** How many calls are awaited. These count toward `concurrentCalls`, and a drain waits for them. */
  size = 0;
  /** The calls that may still get a response, but that nothing should wait for, the oldest first. */
  readonly unawaited = new Set<Id>();
  /** For each id, what to call when an awaited call is over. It is a list, since a sender may use an id twice. */
  readonly #awaited = new Map<Id, (() => void)[]>();

  add(id: Id, release: () => void): void {
    // In JSON-RPC 1.0 every notification has the id null, and no response would ever remove those.
    if (id === null) this.#takeAwaited(id);
    if (!this.#awaited.get(id)?.push(release)) this.#awaited.set(id, [release]);
    this.size++;
  }

  /** The id of the open call that a response names, if there is one. Some peers echo 7 as "7". */
  find(id: Untyped): Id | undefined {
    if (this.#awaited.has(id) || this.unawaited.has(id)) return id;
    return typeof id === 'string' && id === String(Number(id)) ? this.find(Number(id)) : undefined;
  }

  /** Forgets a call, and returns its id if it was open. */
  take(given: unknown): Id | undefined {
    const id = this.find(given);
    if (id !== undefined && !this.#takeAwaited(id)) this.unawaited.delete(id);
    return id;
  }

  takeAll(): Id[] {
    const ids = [...[...this.#awaited].flatMap(([id, releases]) => releases.map(() => id)), ...this.unawaited];
    for (const id of ids) this.take(id);
    return ids;
  }

  stopAwaiting(id: Id): void {
    if (this.#takeAwaited(id)) this.unawaited.add(id);
    if (this.unawaited.size > MOST_UNAWAITED) this.unawaited.delete(this.unawaited.values().next().value as Id);
  }

  #takeAwaited(id: Id): boolean {
    const releases = this.#awaited.get(id);
    if (releases === undefined) return false;
    releases.pop()?.();
    if (releases.length === 0) this.#awaited.delete(id);
    this.size--;
    return true;
  }
}

/** The streams that the other side has opened through a peer. No call is in flight between two pulls of one. */
class OpenStreams {
  readonly tokens = new Set<unknown>();
  /** The token of each pull in flight, by its id. */
  readonly #pulls = new Map<Id, unknown>();

  /** Says whether the message has ended a stream. */
  received(message: Untyped): boolean {
    if (message?.method === NEXT && isCall(message)) this.#pulls.set(message.id, tokenIn(message.params));
    return message?.method === ABORT && this.tokens.delete(tokenIn(message.params));
  }

  responded({ id, result }: Untyped): void {
    if (opensOwnStream(result)) this.tokens.add(tokenOf(result));
    if (result?.finished !== false) this.tokens.delete(this.#pulls.get(id));
    this.#pulls.delete(id);
  }
}

/**
 * Takes over a peer's messages, and follows the calls among them in both directions. So the peer can limit those calls
 * and wait for them as it would for its own, and a subclass can answer the ones that an ending leaves open.
 */
export abstract class CallTracker {
  readonly incoming = new OpenCalls();
  readonly outgoing = new OpenCalls();
  readonly peer: Peer;
  readonly raw: RawMessages;
  /** The dialects whose cancellations count. A subclass adds its own, since the peer may have been given none. */
  readonly dialects: Dialect[];
  /** Why no more input will come, once that is so. */
  stoppedBy: ConnectionClosedError | undefined;
  /** Whether a call's params stay in memory until its response, so that they count toward `bufferedBytes`. */
  protected runsHandlers = false;
  readonly #adapter: string;
  readonly #streams = new OpenStreams();
  #isListening = false;

  /** `adapter` is the name of the public function, for errors. */
  constructor(adapter: string, peer: Peer) {
    if (typeof peer?.raw !== 'function') {
      const remedy = isThenable(peer) ? 'This is a promise: await it first.' : 'Make one with spawnPeer or new Peer.';
      throw new TypeError(`${adapter} needs a Peer. ${remedy}`);
    }
    const isAnswering = (): boolean => this.incoming.size > 0 || (this.#isListening && this.isBehind?.() === true);
    this.peer = peer;
    this.#adapter = adapter;
    this.raw = peer.connection.raw({
      isAnswering,
      isBusy: () => this.outgoing.size + this.#streams.tokens.size > 0 || isAnswering(),
      // These are the pulls of streams and uploads, and the calls on references.
      continuesWork: (method) => typeof method === 'string' && method.startsWith('$/'),
      stop: (cause) => this.#stop(cause),
    });
    this.dialects = [this.raw.settings.dialect];
  }

  /** A message or a batch has arrived. Each message has to go through `admit`. */
  protected abstract received(item: unknown): void;
  /** Whether messages have been received but not looked at yet. Call `raw.wake` when that is over. */
  protected isBehind?(): boolean;
  /** No more input will come, so the outgoing calls will never be answered. */
  protected abstract stopped(cause: ConnectionClosedError): void;
  /** Nothing can be sent any more either. */
  protected abstract ended(cause: ConnectionClosedError): void;

  /** Starts reading. None of the methods above is called before this, not even for the end. */
  listen(): void {
    this.#isListening = true;
    if (this.stoppedBy) this.stopped(this.stoppedBy);
    this.raw.onMessage((item) => this.received(item));
    this.peer.connection.onEnd((cause) => {
      this.#stop(cause);
      this.ended(cause);
      this.incoming.takeAll();
    });
  }

  /** Notes a message that has arrived. Returns `false` for a call that the peer's limits refuse, which is answered. */
  admit(message: Untyped): boolean {
    const refusal = awaitsResponse(message) && this.raw.refusalOf(message.id, this.incoming.size, message.method);
    if (refusal) {
      this.raw.respond(refusal);
      return false;
    }
    if (this.#streams.received(message)) this.raw.wake();
    this.#note(message, this.incoming, this.outgoing);
    return true;
  }

  /**
   * Notes a message that is about to be sent, and returns it as it should go. This has to come before the write, during
   * which a synchronous stream may already deliver the response.
   *
   * Every SDK reports a handler's unexpected throw as an internal error, which `maskErrors` hides. It also hides one
   * with `closedCode`, by which a handler passes on the crash of another server, with that server's stderr.
   */
  prepare(message: Untyped, closedCode: number = ErrorCode.InternalError): Untyped {
    this.#note(message, this.outgoing, this.incoming);
    if (!this.raw.settings.maskErrors || !message?.error) return message;
    const { code, message: text, data } = message.error;
    if (code !== ErrorCode.InternalError && code !== closedCode) return message;
    this.peer.connection.reportThrow(`A handler behind ${this.#adapter}`, new RpcError(code, text, data));
    return errorResponse(message.id, ErrorCode.InternalError, describeCode(ErrorCode.InternalError));
  }

  /** Sends a prepared message. A request that cannot be sent throws, and a response is replaced by an error. */
  write(message: Untyped): void {
    try {
      if (isResponse(message)) this.raw.respond(message as Untyped);
      else this.raw.write(message);
    } catch (error) {
      this.outgoing.take(message?.id);
      throw error;
    }
  }

  /** Answers an incoming call with an error, if it is still open. */
  fail(id: Id, code: number, text: string): void {
    const open = this.incoming.take(id);
    if (open !== undefined) this.raw.respond(errorResponse(open, code, text));
  }

  /** Warns of a message that is no valid request, and answers it as a peer would. */
  refuse(message: unknown, problem: string): void {
    this.peer.connection.events.warn({
      kind: 'invalid',
      message: `Refused an invalid request: ${problem}.`,
      cause: message,
    });
    const response = invalidRequest(message, problem);
    if (response.id !== null || this.raw.settings.dialect.nullIdErrors !== false) this.raw.respond(response);
  }

  /** Updates the calls that the message's sender has made, and those that it has received. */
  #note(message: Untyped, made: OpenCalls, received: OpenCalls): void {
    if (isResponse(message)) {
      received.take(message.id);
      if (received === this.incoming) this.#streams.responded(message);
    } else if (isCall(message)) {
      const isHeld = made === this.incoming && this.runsHandlers;
      made.add(message.id, isHeld ? this.peer.connection.load.hold(message) : ignore);
      if (this.dialects.some(({ endless }) => endless?.includes(message.method))) made.stopAwaiting(message.id);
      return;
    } else {
      const cancel = this.dialects.find(({ cancel }) => cancel && cancel.method === message?.method)?.cancel;
      if (!cancel) return;
      const id = message.params?.[cancel.idKey];
      if (cancel.answered !== false) made.stopAwaiting(id);
      // Otherwise it is a server that ends a subscription, by cancelling its client's call.
      else if (made.take(id) === undefined) received.unawaited.delete(id);
    }
    this.raw.wake();
  }

  #stop(cause: ConnectionClosedError): void {
    if (this.stoppedBy) return;
    this.stoppedBy = cause;
    if (this.#isListening) this.stopped(cause);
  }
}

/** Whether a message is a call. Some peers echo the method in a response, which then looks like one too. */
export function awaitsResponse(message: unknown): boolean {
  return isCall(message) && !isResponse(message);
}
