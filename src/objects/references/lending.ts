import type { ExtensionHost } from '../../peer/extension.js';
import type { Fate, OutgoingOptions, PendingCall } from '../../peer/pending-call.js';
import { NEXT, tokenIn } from '../../protocol/enumerator.js';
import { ignorableAtEnd, ProtocolError } from '../../protocol/errors.js';
import { isByRef, transferListOf } from '../../protocol/marks.js';
import type { RequestMessage, ResponseMessage } from '../../protocol/messages.js';
import type { Sender } from '../../protocol/remote.js';
import { snapshot } from '../../protocol/snapshot.js';
import type { IncomingCall, RequestContext } from '../../router/context.js';
import { isBytes } from '../../util/bytes.js';
import { isAsyncIterable, release } from '../../util/iterables.js';
import type { Members } from '../../util/values.js';
import { DATA, isMereData, type Replace, withStandIns } from '../stand-ins.js';
import { type Holding, type Holdings, handleOf } from './holdings.js';
import { type Loan, type Loans, usedStreams } from './loans.js';
import { freedReference, PULL, standInFor, standInForBytes, standInForReturn, type Terms } from './messages.js';
import { holdingOf } from './proxy.js';

type Refuse = Parameters<Replace>[2];

/** The references of one connection, in both directions. */
export interface Tables {
  readonly loans: Loans;
  readonly holdings: Holdings;
  /** Says what is wrong if the two together are past the limit, once `more` are held. */
  excess(more: number): string | undefined;
}

/** Where a value is going, and what has been lent in it so far. */
interface Parcel {
  readonly place: 'call' | 'notification' | 'result';
  readonly origin: string;
  readonly loans: Loan[];
  /** What stands for bytes in it, if they cannot go as they are. */
  readonly wrapBytes?: ((bytes: Uint8Array) => unknown) | undefined;
}

/** Why something cannot go by reference where it is, if it cannot. */
function refusalOf(kind: Terms['kind'], isBare: boolean, { place }: Parcel, refuse: Refuse): Error | undefined {
  if (place === 'notification') return refuse('a reference in a notification', 'Send it with a call.');
  if (place === 'call' || !isBare) return undefined;
  return kind === 'stream'
    ? refuse('a stream inside a result', 'Return the stream itself, from a method of its own.')
    : refuse('a bare function in a result', 'Wrap it in byRef().');
}

/** Puts stand-ins into what we send, and ends each loan that only lasts for a call or was never delivered. */
export class Lending {
  readonly #host: ExtensionHost;
  readonly #tables: Tables;
  /** What is lent in a response, which may yet fail to be sent. Both its call and its result are keys. */
  readonly #inResponses = new WeakMap<object, Loan[]>();
  /** What is lent in the params of cancelled and timed-out calls, by id. A late error response still frees it. */
  readonly #inGivenUpCalls = new Map<unknown, Loan[]>();

  constructor(host: ExtensionHost, tables: Tables) {
    this.#host = host;
    this.#tables = tables;
  }

  params(request: RequestMessage, call: PendingCall | undefined, options: OutgoingOptions | undefined): void {
    if (isMereData(request.params)) return;
    const origin = call?.origin ?? request.method;
    const parcel: Parcel = { place: call ? 'call' : 'notification', origin, loans: [] };
    try {
      const params = this.#pack(request.params, 'params', parcel);
      // The other side reads a report of progress before it looks for stand-ins, so that must not be escaped.
      if (call || request.method !== this.#host.settings.dialect.progress?.method) request.params = params;
    } catch (error) {
      this.#withdraw(parcel.loans);
      throw error;
    }
    if (parcel.loans.length > 0) call?.addCleanUp((fate) => this.#settle(parcel.loans, call, fate, options));
  }

  result(given: unknown, call: IncomingCall): unknown {
    if (Object(given) !== given) return given;
    const { context } = call;
    if (isAsyncIterable(given) && !isByRef(given)) return this.#stream(given, context);
    // The values of a stream are offered again, fewer at a time, if they cannot be sent together.
    const isPull = context.method === NEXT || context.method === PULL;
    if (isPull) this.#withdraw(this.#inResponses.get(call) ?? []);
    const wrapBytes = isPull ? this.#bytesWrapperFor(context) : undefined;
    if (!wrapBytes && isMereData(given)) return given;
    const parcel: Parcel = { place: 'result', origin: this.#originOf(context), loans: [], wrapBytes };
    const { loans } = parcel;
    try {
      const result = this.#pack(given, 'result', parcel);
      if (loans.length > 0) this.#inResponses.set(result as object, loans);
      return result;
    } finally {
      if (loans.length > 0) this.#watchResponse(loans, call);
    }
  }

  unsentResponse({ result }: ResponseMessage): void {
    this.#release(this.#inResponses.get(result) ?? []);
  }

  droppedResponse({ id, error }: Members): void {
    if (error) this.#release(this.#inGivenUpCalls.get(id) ?? []);
    this.#inGivenUpCalls.delete(id);
  }

  #originOf({ reference, method, params }: RequestContext): string {
    const opener = method === NEXT ? this.#host.served.openerOf(tokenIn(params)) : undefined;
    return reference?.origin ?? opener?.method ?? method;
  }

  /** A proxy has no way to read a stream, which would stay open for ever. */
  #stream(stream: AsyncIterable<unknown>, { reference }: RequestContext): unknown {
    if (reference === undefined) return stream;
    release(stream);
    throw new TypeError('A call on a reference cannot return a stream. Return it from a method of the peer.');
  }

  /** JSON has no bytes, so an upload's go as stand-ins, or as the plain Base64 that StreamJsonRpc reads as a byte[]. */
  #bytesWrapperFor({ method, params }: RequestContext): Parcel['wrapBytes'] {
    if (!this.#host.wire.codec.isJson) return undefined;
    if (method === PULL) return standInForBytes;
    // Of all that open a stream, only a loan asks to hear of its end.
    const isUpload = this.#host.served.openerOf(tokenIn(params))?.onEnd !== undefined;
    return isUpload ? (bytes) => standInForBytes(bytes).base64 : undefined;
  }

  #pack(value: unknown, member: string, parcel: Parcel): unknown {
    const { keepsValues } = this.#host.wire.codec;
    const packed = withStandIns(value, { carrier: 'references()', member, keepsValues }, (each, key, refuse) => {
      if (transferListOf(each)) return DATA;
      if (parcel.wrapBytes && isBytes(each)) return parcel.wrapBytes(each);
      const standIn = this.#standInFor(each, parcel, refuse);
      if (standIn === DATA || (key !== 'then' && key !== 'toJSON')) return standIn;
      throw refuse(`a reference under the key "${key}"`, 'Give it another name.');
    });
    const excess = parcel.loans.length > 0 && this.#tables.excess(0);
    if (excess) throw new ProtocolError(excess);
    return packed;
  }

  #standInFor(value: object, parcel: Parcel, refuse: Refuse): unknown {
    const holding = holdingOf(value);
    const isBare = !holding && !isByRef(value);
    const kind = typeof value === 'function' ? 'function' : isBare && isAsyncIterable(value) ? 'stream' : 'object';
    if (isBare && kind === 'object') return DATA;
    const refusal = refusalOf(kind, isBare, parcel, refuse);
    if (refusal) throw refusal;
    if (holding) return this.#handBack(holding, refuse);
    if (kind === 'stream' && usedStreams.has(value))
      throw refuse('a stream that has been sent before or closed by a failed call', 'Open a new one.');
    const loan = this.#tables.loans.lend(value, kind, isBare, parcel.origin);
    parcel.loans.push(loan);
    // StreamJsonRpc reads nothing of an upload's stand-in but a token, and pulls that as it pulls any stream.
    return loan.upload ? { ...standInFor(loan), token: loan.upload.token } : standInFor(loan);
  }

  #handBack(holding: Holding, refuse: Refuse): Members {
    const { holdings } = this.#tables;
    if (holding.holder !== holdings) {
      throw refuse('a reference of another connection', 'Lend an object or a function of your own that calls it.');
    }
    const handle = handleOf(holding);
    if (handle === undefined) throw freedReference(holding, holding.origin);
    return standInForReturn(handle);
  }

  /** Ends the loans in the params of a call as its fate demands. */
  #settle(loans: Loan[], { id }: PendingCall, fate: Fate, options: OutgoingOptions | undefined): void {
    if (fate === 'unsent') this.#withdraw(loans);
    else if (fate === 'rejected') this.#release(loans);
    else {
      const endThoseOfTheCall = (): void => this.#release(loans.filter((loan) => loan.endsWithCall));
      const streamEnded = fate === 'resolved' && options?.stream?.ended;
      if (streamEnded) void streamEnded.then(endThoseOfTheCall);
      else endThoseOfTheCall();
      if (fate === 'given up') this.#awaitLateError(loans, id);
    }
  }

  #awaitLateError(loans: Loan[], id: unknown): void {
    // A release of any of these shows that the call was not refused unread, so the other side will release the rest.
    const stopWaiting = (): void => {
      if (this.#inGivenUpCalls.get(id) === loans) this.#inGivenUpCalls.delete(id);
    };
    for (const loan of loans) {
      if (this.#tables.loans.get(loan.handle) === undefined) continue;
      loan.onEnd = stopWaiting;
      this.#inGivenUpCalls.set(id, loans);
    }
  }

  /** Releases what a handler has returned if its response is never sent, since nobody else would dispose of it. */
  #watchResponse(loans: Loan[], call: IncomingCall): void {
    const { settings, status } = this.#host;
    const { context } = call;
    const isSilent = context.isAborted && settings.dialect.cancel?.answered === false;
    this.#inResponses.set(call, loans);
    void context.done.then((ending) => {
      if ('error' in ending || isSilent || status.error) this.#release(loans);
    });
  }

  #release(loans: readonly Loan[]): void {
    for (const loan of loans) this.#tables.loans.release(loan);
  }

  #withdraw(loans: readonly Loan[]): void {
    for (const loan of loans) this.#tables.loans.withdraw(loan);
  }
}

/** Closes the uploads of a call that fails before they are sent, wherever that happens, so that no file stays open. */
export function closingUnsent(sender: Sender): Sender {
  return {
    call(method, params, options): Promise<unknown> {
      const outcome = sender.call(method, params, options);
      if (isMereData(params)) return outcome;
      const close = (error: unknown): never => {
        closeUnsent(params);
        throw error;
      };
      return ignorableAtEnd(outcome.catch(close));
    },
    notify: (method, params, options) => sender.notify(method, params, options),
    batch: (entries, options) => ignorableAtEnd(sender.batch(entries, options).finally(() => closeUnsent(entries))),
  };
}

function closeUnsent(value: unknown): void {
  if (isMereData(value)) return;
  // The copy is not needed, but this walk finds every stream and never throws.
  snapshot(value, (stream) => {
    if (usedStreams.has(stream)) return;
    usedStreams.add(stream);
    release(stream);
  });
}
