import { isFailure, responseQuirk } from '../protocol/envelope.js';
import { type ConnectionClosedError, ErrorCode, ProtocolError } from '../protocol/errors.js';
import { checkCallId, type Id, showId } from '../protocol/messages.js';
import { idQuirk, refusedResponse, remoteError } from '../protocol/responses.js';
import { ignorable, ignore } from '../util/promises.js';
import { excerpt } from '../util/text.js';
import type { Members } from '../util/values.js';
import type { Connection } from './connection.js';

/** Calls that were sent as one batch. */
export interface SentBatch {
  /** Set if the other side refused the batch as a whole. */
  refusal?: Error;
}

/** A call of ours that waits for its answer. */
export class PendingCall {
  readonly id: Id;
  readonly method: string;
  readonly promise: Promise<unknown>;
  resolve!: (result: unknown) => void;
  /** Stops its timer, its signal's listener and its progress. */
  stopWatching: (() => void) | undefined;
  /** Gets a result that comes after the call was given up. */
  readonly onLateResult: ((result: unknown) => void) | undefined;
  batch: SentBatch | undefined;

  constructor(id: Id, method: string, onLateResult: ((result: unknown) => void) | undefined) {
    this.id = id;
    this.method = method;
    this.onLateResult = onLateResult;
    this.promise = new Promise((resolve) => {
      this.resolve = resolve;
    });
  }
}

/** How many ids of given-up calls are remembered at least, to drop their late answers in silence. */
const REMEMBERED_IDS = 10_000;

/**
 * An error made when the call starts would halve the rate of calls. Made in here, once the call's promise has adopted
 * this one, it gets the frames of the functions that await the call from V8.
 */
async function rejection(makeError: () => unknown): Promise<never> {
  await undefined;
  await undefined;
  throw makeError();
}

/** Some peers echo the id 7 as "7", or "7" as 7. */
function retyped(id: unknown): Id | undefined {
  if (typeof id === 'number') return String(id);
  return typeof id === 'string' && String(Number(id)) === id ? Number(id) : undefined;
}

/** Our calls in flight. Each leaves this table once, and settles as it does. */
export class PendingCalls {
  readonly #connection: Connection;
  readonly #calls = new Map<unknown, PendingCall>();
  // Two generations bound the memory, for peers that never answer a cancelled call.
  #givenUp = new Map<unknown, (result: unknown) => void>();
  #givenUpEarlier: Map<unknown, (result: unknown) => void> | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  get size(): number {
    return this.#calls.size;
  }

  /** The id for a new call: the one given, or else the next. Throws a `TypeError` if it cannot be used. */
  freeId(given: unknown): Id {
    const id = checkCallId(given === undefined ? this.#nextId() : given);
    if (!this.#calls.has(id)) return id;
    throw new TypeError(`A call with the id ${showId(id)} is still in flight. Use another id.`);
  }

  add(call: PendingCall): void {
    this.#calls.set(call.id, call);
  }

  /** Takes a call out of the table, without settling it. */
  remove(call: PendingCall): void {
    this.#calls.delete(call.id);
    call.stopWatching?.();
    this.#connection.work.wake();
  }

  reject(call: PendingCall, makeError: () => unknown): void {
    this.remove(call);
    call.resolve(rejection(makeError));
  }

  /** Rejects a call whose answer may still come. */
  giveUp(call: PendingCall, makeError: () => unknown): void {
    this.reject(call, makeError);
    if (this.#givenUp.size >= REMEMBERED_IDS) [this.#givenUpEarlier, this.#givenUp] = [this.#givenUp, new Map()];
    this.#givenUp.set(call.id, call.onLateResult ?? ignore);
  }

  /** `failed` reports the end, so these rejections never crash a program that has not awaited them yet. */
  rejectAll(error: ConnectionClosedError): void {
    for (const call of this.#calls.values()) {
      this.remove(call);
      ignorable(call.promise);
      call.resolve(Promise.reject(error));
    }
    this.#givenUp.clear();
    this.#givenUpEarlier = undefined;
  }

  /** The call that an answer with this id belongs to. */
  find(id: unknown): PendingCall | undefined {
    return this.#calls.get(id) ?? (this.#wasGivenUp(id) ? undefined : this.#calls.get(retyped(id)));
  }

  settle(answer: Members): void {
    const call = this.find(answer.id);
    if (call === undefined) {
      this.#dropStray(answer);
      return;
    }
    const { settings, events } = this.#connection;
    const quirk = settings.strict ? (idQuirk(answer, call.id) ?? responseQuirk(answer)) : undefined;
    if (quirk !== undefined) {
      this.reject(call, () => new ProtocolError(events.named(refusedResponse(call.method, quirk).message)));
    } else if (isFailure(answer)) {
      this.reject(call, () => remoteError(answer.error, call.method));
    } else {
      this.remove(call);
      call.resolve(answer.result ?? null);
    }
  }

  /** Skips the ids that the user has taken and that may still be answered, but gives up on a function that repeats. */
  #nextId(): unknown {
    const { nextId } = this.#connection.settings;
    let id = nextId();
    let taken = this.#calls.size + this.#givenUp.size + (this.#givenUpEarlier?.size ?? 0);
    while (taken-- > 0 && (this.#calls.has(id) || this.#wasGivenUp(id))) id = nextId();
    return id;
  }

  #wasGivenUp(id: unknown): boolean {
    return this.#givenUp.has(id) || this.#givenUpEarlier?.has(id) === true;
  }

  #dropStray(answer: Members): void {
    const { id = null, result, error } = answer;
    const { events } = this.#connection;
    const ownId = this.#wasGivenUp(id) ? id : retyped(id);
    if (this.#wasGivenUp(ownId)) {
      (this.#givenUp.get(ownId) ?? this.#givenUpEarlier?.get(ownId))?.(result);
      if (!this.#givenUp.delete(ownId)) this.#givenUpEarlier?.delete(ownId);
    } else if (id === null && isFailure(answer)) {
      const cause = remoteError(error, undefined);
      const message = `The other side reported error ${cause.code} for no call in particular: ${excerpt(cause.message)}`;
      events.warn({ kind: 'remote-error', message, cause });
      const mayRefuseBatch = cause.code === ErrorCode.InvalidRequest || cause.code === ErrorCode.ParseError;
      if (mayRefuseBatch) this.#refuseOldestBatch(cause);
    } else {
      events.warn({ kind: 'unknown-id', message: `Dropped an answer to the id ${showId(id)}, which no call has.` });
    }
  }

  /** A peer that takes no batch can only refuse one with `id: null`. With a single call waiting, it may mean that one. */
  #refuseOldestBatch(refusal: Error): void {
    const calls = [...this.#calls.values()];
    const oldest = calls[0]?.batch;
    if (oldest === undefined || calls.some((call) => call.batch === undefined)) return;
    oldest.refusal = refusal;
    for (const call of calls) if (call.batch === oldest) this.reject(call, () => refusal);
  }
}
