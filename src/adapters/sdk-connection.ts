import type { Peer } from '../peer/peer.js';
import type { Dialect } from '../protocol/dialects.js';
import { inVersion2, isFailure, isResponse, requestProblem, responseQuirk } from '../protocol/envelope.js';
import { type ConnectionClosedError, ErrorCode } from '../protocol/errors.js';
import {
  errorResponse,
  isId,
  type RequestMessage,
  type ResponseMessage,
  requestMessage,
} from '../protocol/messages.js';
import { idQuirk, remoteError } from '../protocol/responses.js';
import type { Warning } from '../protocol/warning.js';
import { RESOLVED, rejected } from '../util/promises.js';
import { isMembers, type Members, type Untyped } from '../util/values.js';
import { CallTracker } from './call-tracker.js';
import { IdAliases } from './id-aliases.js';

/** An SDK, as its adapter presents it to a connection. */
export interface Sdk {
  /** The name of the adapter, for errors. */
  readonly adapter: string;
  /** The dialect that the SDK speaks. */
  readonly dialect: Dialect;
  /** The code of the error response that a call gets when the connection ends. */
  readonly closedCode: number;
  /** Whether it drops a request that has members besides JSON-RPC's own. */
  readonly refusesOtherMembers?: boolean;
  /** Why it would drop this valid request without a response, if it would. */
  problemWith?(request: RequestMessage): string | undefined;
  /** Whether its calls are left for it to reject when it hears of this end, rather than given an error response. */
  failsOwnCalls?(cause: ConnectionClosedError): boolean;
  /** A message could not be parsed. The connection goes on. */
  unreadable(warning: Warning): void;
  /** Takes one message. A batch comes entry by entry, since no SDK reads one. */
  receive(message: Untyped): void;
  /** Whether it has received messages that it has not looked at yet. It calls `raw.wake` when that is over. */
  isBehind?(): boolean;
  /** The connection is over, and every call that waited has received its error response. */
  ended(cause: ConnectionClosedError): void;
}

/** A peer under an SDK. The SDK gets messages that it can read, and a response to each of its calls. */
export class SdkConnection extends CallTracker {
  protected override runsHandlers = true;
  readonly #sdk: Sdk;
  readonly #aliases: IdAliases;

  constructor(peer: Peer, sdk: Sdk) {
    super(sdk.adapter, peer);
    this.#sdk = sdk;
    this.#aliases = new IdAliases(sdk.dialect);
    this.dialects.push(sdk.dialect);
    peer.connection.events.observeWarning = (warning) => {
      if (warning.kind === 'parse') sdk.unreadable(warning);
    };
  }

  /** Rejects if a request cannot be encoded. As with a peer, only a notification waits until it has been flushed. */
  send(given: Untyped): Promise<void> {
    const message = this.prepare(this.#aliases.restore(given), this.#sdk.closedCode);
    if (message?.id === undefined) return this.raw.send(message);
    const cause = this.stoppedBy;
    if (cause && !isResponse(message)) return RESOLVED.then(() => this.stopped(cause));
    try {
      this.write(message);
      return RESOLVED;
    } catch (error) {
      return rejected(error);
    }
  }

  /** An SDK drops what is not plain JSON-RPC 2.0, and the call would hang. So it gets each quirk in its plain form. */
  protected received(item: unknown): void {
    for (const message of Array.isArray(item) && item.length > 0 ? item : [item]) {
      const plain = isResponse(message) ? this.#plainResponse(message) : this.#plainRequest(message);
      if (plain && this.admit(plain)) this.#sdk.receive(this.#aliases.apply(plain));
    }
  }

  protected override isBehind(): boolean {
    return this.#sdk.isBehind?.() === true;
  }

  protected stopped(cause: ConnectionClosedError): void {
    if (this.#sdk.failsOwnCalls?.(cause)) return;
    for (const id of this.outgoing.takeAll()) this.#sdk.receive(errorResponse(id, this.#sdk.closedCode, cause.message));
  }

  protected ended(cause: ConnectionClosedError): void {
    this.#sdk.ended(cause);
  }

  /** Returns `undefined` for a request that is invalid, which is refused. */
  #plainRequest(message: Untyped): RequestMessage | undefined {
    const { dialect, strict } = this.raw.settings;
    const problem = requestProblem(message, dialect, strict) ?? this.#sdk.problemWith?.(message);
    if (problem !== undefined) return void this.refuse(message, problem);
    const { jsonrpc, id, method, params, result, error, ...others } = inVersion2(message) as Untyped;
    const isEmpty = params === null || (this.#sdk.dialect.params === 'named' && Array.isArray(params));
    const plain = requestMessage(id, method, isEmpty ? undefined : params);
    return this.#sdk.refusesOtherMembers ? plain : Object.assign(plain, others);
  }

  #plainResponse(message: Members): ResponseMessage {
    const id = this.outgoing.find(message.id) ?? (isId(message.id) ? message.id : null);
    const failure = (text: string): ResponseMessage => errorResponse(id, ErrorCode.InternalError, text);
    const quirk = this.raw.settings.strict ? (idQuirk(message, id) ?? responseQuirk(message)) : undefined;
    if (quirk) return failure(`The answer is not valid JSON-RPC 2.0: ${quirk}. Turn off strict to accept it.`);
    if (isFailure(message)) {
      const { code, message: text, data } = remoteError(message.error, undefined);
      return errorResponse(id, Number.isSafeInteger(code) ? code : ErrorCode.InternalError, text, data);
    }
    const needsObject = this.#sdk.dialect.otherResults !== undefined;
    const result = message.result ?? (needsObject ? {} : null);
    if (needsObject && !isMembers(result)) return failure('The result is no object, which this protocol demands.');
    return { jsonrpc: '2.0', id, result };
  }
}
