import type { Fate, OutgoingOptions, PendingCall } from '../../peer/pending-call.js';
import { NEXT, tokenIn } from '../../protocol/enumerator.js';
import { ProtocolError } from '../../protocol/errors.js';
import { isByRef, transferListOf } from '../../protocol/marks.js';
import type { RequestMessage, ResponseMessage } from '../../protocol/messages.js';
import type { IncomingCall, RequestContext } from '../../router/context.js';
import { isBytes } from '../../util/bytes.js';
import { isAsyncIterable, release } from '../../util/iterables.js';
import { attempt } from '../../util/promises.js';
import type { Members } from '../../util/values.js';
import type { Refuse } from '../../wire/values.js';
import { DATA, isMereData, withStandIns } from '../stand-ins.js';
import { type Holding, handleOf } from './holdings.js';
import { type Loan, usedStreams } from './loans.js';
import { freedReference, type Place, PULL, standInFor, standInForBytes, standInForReturn } from './messages.js';
import { holdingOf } from './proxy.js';
import type { Tables } from './receiving.js';

/** Where a value is going, and what has been lent in it so far. */
interface Outgoing {
  readonly place: Place;
  readonly origin: string;
  readonly lent: Loan[];
  /** Gives what stands for bytes in it, if they cannot go as they are. */
  readonly wrapBytes?: ((bytes: Uint8Array) => unknown) | undefined;
}

/** Puts stand-ins into what we send, and ends each loan that only lasts for a call or was never delivered. */
export class Lending {
  readonly #tables: Tables;
  /** What is lent in a response, which may yet fail to be sent. Both its call and its result are keys. */
  readonly #inResponses = new WeakMap<object, Loan[]>();
  /** What is lent in the params of cancelled and timed-out calls, by id. A late error response still frees it. */
  readonly #inGivenUpCalls = new Map<unknown, Loan[]>();

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  params(request: RequestMessage, call: PendingCall | undefined, options: OutgoingOptions | undefined): void {
    const { host, loans, holdings } = this.#tables;
    const origin = holdings.originOf(options?.stream?.method ?? request.method);
    if (call) call.origin = origin;
    if (isMereData(request.params)) return;
    const lent: Loan[] = [];
    try {
      const params = this.#pack(request.params, { place: call ? 'call' : 'notification', origin, lent });
      // The other side reads a report of progress before it looks for stand-ins, so that must not be escaped.
      if (call || request.method !== host.settings.dialect.progress?.method) request.params = params;
    } catch (error) {
      loans.withdraw(lent);
      throw error;
    }
    if (lent.length > 0) call?.addCleanUp((fate) => this.#settle(lent, call.id, fate, options?.stream?.ended));
  }

  result(given: unknown, call: IncomingCall): unknown {
    if (Object(given) !== given) return given;
    const { context } = call;
    if (isAsyncIterable(given) && !isByRef(given)) {
      if (context.reference === undefined) return given;
      // A proxy has no way to read a stream, which would stay open for ever.
      release(given);
      throw new TypeError('A call on a reference cannot return a stream. Return it from a method of the peer.');
    }
    // The values of a stream are offered again, fewer at a time, if they cannot be sent together.
    const isPull = context.method === NEXT || context.method === PULL;
    if (isPull) this.#tables.loans.withdraw(this.#inResponses.get(call));
    const wrapBytes = isPull ? this.#bytesWrapperFor(context) : undefined;
    if (!wrapBytes && isMereData(given)) return given;
    const lent: Loan[] = [];
    try {
      const result = this.#pack(given, { place: 'result', origin: this.#originOf(context), lent, wrapBytes });
      if (lent.length > 0) this.#inResponses.set(result as object, lent);
      return result;
    } finally {
      if (lent.length > 0) this.#watchResponse(lent, call);
    }
  }

  unsentResponse({ result }: ResponseMessage): void {
    this.#tables.loans.release(this.#inResponses.get(result));
  }

  droppedResponse({ id, error }: Members): void {
    if (error) this.#tables.loans.release(this.#inGivenUpCalls.get(id));
    this.#inGivenUpCalls.delete(id);
  }

  /** Ends what a value would have lent, so that each original is disposed of as if it had been sent and released. */
  droppedValue(value: unknown, origin: string): void {
    if (isMereData(value)) return;
    const lent: Loan[] = [];
    attempt(() => this.#pack(value, { place: 'result', origin, lent }));
    this.#tables.loans.discard(lent);
  }

  /** What a stream yields is said to come with the method that opened the stream. */
  #originOf({ reference, method, params }: RequestContext): string {
    const opener = method === NEXT ? this.#tables.host.served.openerOf(tokenIn(params)) : undefined;
    return reference?.origin ?? opener?.method ?? method;
  }

  /** JSON has no bytes, so an upload's go as stand-ins, or as the plain Base64 that StreamJsonRpc reads as a byte[]. */
  #bytesWrapperFor({ method, params }: RequestContext): Outgoing['wrapBytes'] {
    const { wire, served } = this.#tables.host;
    if (!wire.codec.isJson) return undefined;
    if (method === PULL) return standInForBytes;
    // StreamJsonRpc pulls an upload as it pulls any stream. Only an upload's opener has an `onEnd`.
    const isUpload = served.openerOf(tokenIn(params))?.onEnd !== undefined;
    return isUpload ? (bytes) => standInForBytes(bytes).base64 : undefined;
  }

  #pack(value: unknown, outgoing: Outgoing): unknown {
    const { keepsValues } = this.#tables.host.wire.codec;
    const member = outgoing.place === 'result' ? 'result' : 'params';
    const packed = withStandIns(value, { carrier: 'references()', member, keepsValues }, (each, key, refuse) => {
      if (transferListOf(each)) return DATA;
      if (outgoing.wrapBytes && isBytes(each)) return outgoing.wrapBytes(each);
      const standIn = this.#standInFor(each, outgoing, refuse);
      if (standIn === DATA || (key !== 'then' && key !== 'toJSON')) return standIn;
      throw refuse(`a reference under the key "${key}"`, 'Give it another name.');
    });
    const excess = outgoing.lent.length > 0 && this.#tables.excess(0);
    if (excess) throw new ProtocolError(excess);
    return packed;
  }

  #standInFor(value: object, { place, origin, lent }: Outgoing, refuse: Refuse): unknown {
    const holding = holdingOf(value);
    const isBare = !holding && !isByRef(value);
    const kind = typeof value === 'function' ? 'function' : isBare && isAsyncIterable(value) ? 'stream' : 'object';
    if (isBare && kind === 'object') return DATA;
    if (place === 'notification') throw refuse('a reference in a notification', 'Send it with a call.');
    if (holding) return this.#handBack(holding, refuse);
    if (place === 'result' && isBare) {
      if (kind === 'function') throw refuse('a bare function in a result', 'Wrap it in byRef().');
      throw refuse('a stream inside a result', 'Return the stream itself, from a method of its own.');
    }
    if (kind === 'stream' && usedStreams.has(value)) {
      throw refuse('a stream that has been sent before or closed by a failed call', 'Open a new one.');
    }
    const loan = this.#tables.loans.lend(value, kind, isBare, origin);
    loan.isInParams = place === 'call';
    lent.push(loan);
    // StreamJsonRpc reads nothing of an upload's stand-in but a token.
    return loan.upload ? { ...standInFor(loan), token: loan.upload.token } : standInFor(loan);
  }

  #handBack(holding: Holding, refuse: Refuse): Members {
    if (holding.holder !== this.#tables.holdings) {
      throw refuse('a reference of another connection', 'Lend an object or a function of your own that calls it.');
    }
    const handle = handleOf(holding);
    if (handle === undefined) throw freedReference(holding, holding.origin);
    return standInForReturn(handle);
  }

  /** Ends the loans in the params of a call that is over. After a success, those made with `byRef` stay. */
  #settle(lent: Loan[], id: unknown, fate: Fate, streamEnded: Promise<void> | undefined): void {
    const { loans } = this.#tables;
    const releaseBare = (): void => loans.release(lent.filter((loan) => loan.endsWithCall));
    if (fate === 'unsent') loans.withdraw(lent);
    else if (fate === 'rejected') loans.release(lent);
    else if (fate === 'resolved' && streamEnded) void streamEnded.then(releaseBare);
    else releaseBare();
    if (fate === 'given up') this.#awaitLateError(lent, id);
  }

  /** A call that is refused unread gets no release for its loans, only an error response. */
  #awaitLateError(lent: Loan[], id: unknown): void {
    // A release of one shows that the other side has read the call, and so will release the others too.
    const stopWaiting = (): void => {
      if (this.#inGivenUpCalls.get(id) === lent) this.#inGivenUpCalls.delete(id);
    };
    for (const loan of lent) {
      if (!this.#tables.loans.byHandle.has(loan.handle)) continue;
      loan.onEnd = stopWaiting;
      this.#inGivenUpCalls.set(id, lent);
    }
  }

  /** Releases what a handler has returned if its response is never sent, since nobody else would dispose of it. */
  #watchResponse(lent: Loan[], call: IncomingCall): void {
    const { host, loans } = this.#tables;
    const staysUnanswered = call.context.isAborted && host.settings.dialect.cancel?.answered === false;
    this.#inResponses.set(call, lent);
    void call.context.done.then((ending) => {
      if ('error' in ending || staysUnanswered || host.status.error) loans.release(lent);
    });
  }
}
