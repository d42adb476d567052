import { isFailure, isPlainlyResponse, responseQuirk } from '../../protocol/envelope.js';
import { type ConnectionClosedError, ErrorCode, ProtocolError } from '../../protocol/errors.js';
import { checkCallId, type ErrorObject, type Id, showId } from '../../protocol/messages.js';
import { idQuirk, refusedResponse, remoteError, resultIn } from '../../protocol/responses.js';
import { IdTable } from '../../util/id-table.js';
import { ignorable, ignore } from '../../util/promises.js';
import { excerpt, type Members } from '../../util/values.js';
import type { Unreadable } from '../../wire/json/unreadable.js';
import type { Events } from '../events.js';
import type { HookTable } from '../hooks.js';
import type { Settings } from '../options.js';
import type { Fate, PendingCall } from '../pending-call.js';
import type { Shared, Status } from '../shared.js';

/** How many ids of given-up calls are remembered at least, to drop their late responses in silence. */
const REMEMBERED_IDS = 10_000;

/**
 * Makes a call's error only when it fails, since making one at the start would halve the rate of calls. The two awaits
 * let the call's promise adopt this one first, so that V8 adds the frames of the functions that await the call.
 */
async function rejection(makeError: () => unknown): Promise<never> {
  await undefined;
  await undefined;
  throw makeError();
}

/** Some peers echo the id 7 as "7", or "7" as 7. */
function retyped(id: unknown): Id | undefined {
  if (typeof id === 'number') return String(id);
  // Under json({ bigints: true }), a large number comes back as a bigint.
  const isDigits = typeof id === 'string' || typeof id === 'bigint';
  return isDigits && String(Number(id)) === String(id) ? Number(id) : undefined;
}

type OnResult = (result: unknown) => void;

/** The ids whose responses are dropped. Two generations bound the memory, as a peer may never send them. */
class GivenUpIds {
  #newer = new Map<unknown, OnResult>();
  #older = new Map<unknown, OnResult>();

  get size(): number {
    return this.#newer.size + this.#older.size;
  }

  has(id: unknown): boolean {
    return this.#newer.has(id) || this.#older.has(id);
  }

  add(id: Id, onResult: OnResult): void {
    if (this.#newer.size >= REMEMBERED_IDS) [this.#older, this.#newer] = [this.#newer, new Map()];
    this.#newer.set(id, onResult);
  }

  take(id: unknown): OnResult | undefined {
    const generation = this.#newer.has(id) ? this.#newer : this.#older;
    const onResult = generation.get(id);
    generation.delete(id);
    return onResult;
  }
}

/** Our calls in flight. Each leaves this table once, and settles as it does. */
export class PendingCalls {
  readonly #settings: Settings;
  readonly #events: Events;
  readonly #status: Status;
  readonly #hooks: HookTable['at'];
  readonly #calls = new IdTable<PendingCall>();
  #givenUp: GivenUpIds | undefined;

  constructor({ settings, events, status, hooks }: Shared) {
    this.#hooks = hooks.at;
    this.#settings = settings;
    this.#events = events;
    this.#status = status;
  }

  get size(): number {
    return this.#calls.size;
  }

  /** The id for a new call: the one given, or else the next. Throws a `TypeError` if it cannot be used. */
  freeId(given: unknown): Id {
    let id = given === undefined ? this.#settings.nextId() : checkCallId(given);
    if (this.#calls.get(id) === undefined && this.#givenUp === undefined) return id;
    // The user may have given a call one of the ids to come. The count bounds the search, since their function may repeat.
    let left = given === undefined ? this.#calls.size + (this.#givenUp?.size ?? 0) : 0;
    while (left-- > 0 && this.#isInUse(id)) id = this.#settings.nextId();
    if (!this.#isInUse(id)) return id;
    const state = this.#calls.get(id) ? 'is still in flight' : 'was given up, and its answer may still come';
    throw new TypeError(`A call with the id ${showId(id)} ${state}. Use another id.`);
  }

  add(call: PendingCall): void {
    this.#calls.add(call);
  }

  /** Takes a call out of the table, without settling it. */
  remove(call: PendingCall, fate: Fate = 'unsent'): void {
    this.#calls.delete(call);
    call.deadline?.stop();
    call.deadline = undefined;
    if (call.cleanUps) for (const cleanUp of call.cleanUps.splice(0)) cleanUp(fate);
    this.#status.wake();
  }

  reject(call: PendingCall, makeError: () => unknown, fate: Fate = 'rejected'): void {
    this.remove(call, fate);
    call.resolve(rejection(makeError));
  }

  /** Rejects a call whose response may still come. */
  giveUp(call: PendingCall, makeError: () => unknown): void {
    this.reject(call, makeError, 'given up');
    this.dropResponse(call.id, call.options?.onLateResult);
  }

  /** Has the response with this id dropped in silence, if it ever comes. */
  dropResponse(id: Id, onResult: OnResult = ignore): void {
    this.#givenUp ??= new GivenUpIds();
    this.#givenUp.add(id, onResult);
  }

  /** Rejects every call as if the other side had answered it with this error, as it may yet do. */
  refuseAll(error: ErrorObject): void {
    for (const call of this.#calls.values()) this.giveUp(call, () => remoteError(error, call.method));
  }

  /** Rejects every call with a `ProtocolError`, since none can be expected to get its response. */
  giveUpAll(problem: string): void {
    for (const call of this.#calls.values()) this.giveUp(call, () => new ProtocolError(this.#events.named(problem)));
  }

  /** `failed` reports the end, so these rejections never crash a program that has not awaited them yet. */
  rejectAll(error: ConnectionClosedError): void {
    for (const call of this.#calls.values()) {
      this.remove(call, 'rejected');
      ignorable(call.promise);
      call.resolve(Promise.reject(error));
    }
    this.#givenUp = undefined;
  }

  /** The call that a response with this id belongs to. */
  find(id: unknown): PendingCall | undefined {
    return this.#calls.get(id) ?? (this.#wasGivenUp(id) ? undefined : this.#calls.get(retyped(id)));
  }

  /** Whether a response with this id may still come. */
  awaits(id: unknown): boolean {
    return this.find(id) !== undefined || this.#wasGivenUp(id);
  }

  settle(response: Members): void {
    const call = this.find(response.id);
    if (call === undefined) {
      this.#dropStray(response);
      for (const hook of this.#hooks.droppedResponse) hook(response);
      return;
    }
    const quirk = this.#settings.strict ? (idQuirk(response, call.id) ?? responseQuirk(response)) : undefined;
    if (quirk !== undefined) {
      this.reject(call, () => new ProtocolError(this.#events.named(refusedResponse(call.method, quirk).message)));
      for (const hook of this.#hooks.droppedResponse) hook(response);
    } else if (isFailure(response)) {
      const hooks = this.#hooks.incomingError;
      this.reject(call, () =>
        hooks.reduce<Error>((error, hook) => hook(error), remoteError(response.error, call.method)),
      );
    } else {
      let result = resultIn(response);
      try {
        const hooks = this.#hooks.incomingResult;
        for (let at = 0; at < hooks.length; at++) result = hooks[at]?.(result, call);
      } catch (error) {
        result = Promise.reject(error);
      }
      this.remove(call, 'resolved');
      call.resolve(result);
    }
  }

  /** Rejects the calls that an unreadable body visibly answers, and says whether there were any. */
  rejectUnreadable(problem: Unreadable): boolean {
    let hasRejected = false;
    for (const envelope of problem.outline.envelopes) {
      const call = isPlainlyResponse(envelope) ? this.find(envelope.id) : undefined;
      if (call === undefined) continue;
      const message = this.#events.named(`The answer to "${call.method}" is unreadable. ${problem.message}`);
      this.reject(call, () => new ProtocolError(message, { cause: problem }));
      hasRejected = true;
    }
    return hasRejected;
  }

  #isInUse(id: Id): boolean {
    return this.#calls.get(id) !== undefined || this.#wasGivenUp(id);
  }

  #wasGivenUp(id: unknown): boolean {
    return this.#givenUp?.has(id) === true;
  }

  #dropStray(response: Members): void {
    const { id = null, result, error } = response;
    const ownId = this.#wasGivenUp(id) ? id : retyped(id);
    if (this.#wasGivenUp(ownId)) {
      this.#givenUp?.take(ownId)?.(result);
    } else if (id === null && isFailure(response)) {
      const cause = remoteError(error, undefined);
      const message = `The other side reported error ${cause.code} for no call in particular: ${excerpt(cause.message)}`;
      this.#events.warn({ kind: 'remote-error', message, cause });
      const mayRefuseBatch = cause.code === ErrorCode.InvalidRequest || cause.code === ErrorCode.ParseError;
      if (mayRefuseBatch) this.#refuseOldestBatch(cause);
    } else {
      this.#events.warn({
        kind: 'unknown-id',
        message: `Dropped an answer to the id ${showId(id)}, which no call has.`,
      });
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
