import type { Client } from '../protocol/client.js';
import { dialects } from '../protocol/dialects.js';
import { hasMethod, hasOutcome, inVersion2, isResponse, requestProblem } from '../protocol/envelope.js';
import { ConnectionClosedError } from '../protocol/errors.js';
import type { Limits } from '../protocol/limits.js';
import type { RequestMessage, ResponseMessage } from '../protocol/messages.js';
import { clientWith } from '../protocol/remote.js';
import { invalidRequest } from '../protocol/responses.js';
import { printProblem } from '../protocol/warning.js';
import { byteLength, type Data } from '../util/bytes.js';
import { isAsyncIterable, release } from '../util/iterables.js';
import { deferred, rejected } from '../util/promises.js';
import { excerpt } from '../util/text.js';
import { Pacer } from '../util/turns.js';
import { decodeBody } from '../wire/bodies.js';
import type { Codec } from '../wire/codec.js';
import { refused, type Unreadable } from '../wire/json/unreadable.js';
import { BatchResponses } from './batch-responses.js';
import { RequestContext, type RequestSource } from './context.js';
import { Dispatcher } from './dispatcher.js';
import { type CallHost, IncomingCall, type Respond } from './incoming-call.js';
import type { MethodTable } from './method-table.js';
import { type Destination, sendable } from './sendable.js';

/** How messages that come with no connection are answered. */
export interface ExchangeSettings {
  readonly limits: Limits;
  readonly maskErrors: boolean;
  readonly strict?: boolean | undefined;
}

/** Where such a message came from. `request` and `signal` are read only when needed, so they may be made then. */
export interface ExchangeOrigin {
  readonly session?: unknown;
  readonly request?: unknown;
  readonly signal?: AbortSignal;
}

/** What goes back for a message or a batch. Notifications get nothing. */
type Answer = ResponseMessage | ResponseMessage[] | undefined;

function refuseToSend(): Promise<never> {
  const message = 'This call came with no connection, so the caller cannot be called back. That needs a Peer.';
  return rejected(new ConnectionClosedError('closed', message));
}

/** What handlers get as `context.peer`. */
let absentPeer: Client | undefined;

/** One message in and its answer out, with no connection: for `dispatch`, `process` and HTTP. */
export class Exchange implements RequestSource, CallHost, Destination {
  readonly dialect = dialects.plain;
  readonly resultHooks = [refuseStream];
  readonly maskErrors: boolean;
  readonly peer: Client;
  readonly session: unknown;
  readonly #dispatcher: Dispatcher;
  readonly #settings: ExchangeSettings;
  readonly #origin: ExchangeOrigin;
  #signal: AbortSignal | undefined;

  constructor(table: MethodTable, settings: ExchangeSettings, origin: ExchangeOrigin) {
    absentPeer ??= clientWith({ call: refuseToSend, notify: refuseToSend, batch: refuseToSend }, {});
    this.peer = absentPeer;
    this.maskErrors = settings.maskErrors;
    this.session = origin.session;
    this.#dispatcher = new Dispatcher([table]);
    this.#settings = settings;
    this.#origin = origin;
  }

  get request(): unknown {
    return this.#origin.request;
  }

  get limits(): Limits {
    return this.#settings.limits;
  }

  get signal(): AbortSignal {
    this.#signal ??= this.#origin.signal ?? new AbortController().signal;
    return this.#signal;
  }

  /**
   * Answers a decoded message or batch, once all of its handlers have finished.
   * If the answer `isSent` over a wire, rather than handed to the user, `messageBytes` bounds that of a batch.
   */
  answer(message: unknown, isSent = true): Promise<Answer> {
    return Array.isArray(message) && message.length > 0 ? this.#answerBatch(message, isSent) : this.#answerOne(message);
  }

  /** Answers an encoded body with an encoded body. */
  async answerBody(codec: Codec, body: Uint8Array): Promise<Data | undefined> {
    let message: unknown;
    try {
      message = decodeBody(codec, body, this.#settings.limits);
    } catch (problem) {
      return codec.encode((problem as Unreadable).toResponse());
    }
    const answer = await this.answer(message);
    return answer && this.encode(codec, answer);
  }

  /** Encodes an answer, with -32603 in place of each result that cannot be encoded or is too big. */
  encode(codec: Codec, answer: NonNullable<Answer>): Data {
    try {
      const body = codec.encode(answer);
      if (byteLength(body) <= this.limits.messageBytes) return body;
    } catch {
      // `sendable` finds out which answer is at fault, and why.
    }
    const measure = (one: ResponseMessage): number => byteLength(codec.encode(one));
    const answers = sendable([answer].flat(), this, measure);
    return codec.encode(Array.isArray(answer) ? answers : answers[0]);
  }

  conclude(call: IncomingCall, response: ResponseMessage | undefined): undefined {
    call.respond?.(response);
  }

  reportThrow(_call: IncomingCall, thrown: unknown): void {
    this.#reportMasked(thrown);
  }

  onReplaced(error: Error): void {
    this.#reportMasked(error);
  }

  #answerOne(message: unknown): Promise<ResponseMessage | undefined> {
    return new Promise((respond) => this.#start(message, respond));
  }

  async #answerBatch(entries: readonly unknown[], isSent: boolean): Promise<Answer> {
    const { limits } = this.#settings;
    if (entries.length > limits.batchSize) return refused('batchSize', limits).toResponse();
    const all = isSent ? this.#collect(entries) : Promise.all(entries.map((entry) => this.#answerOne(entry)));
    const answers = (await all).filter((answer) => answer !== undefined);
    return answers.length > 0 ? answers : undefined;
  }

  /** Starts a batch's entries in order, and lets other clients have their turn if the handlers take long. */
  async #collect(entries: readonly unknown[]): Promise<ResponseMessage[]> {
    const { promise, resolve } = deferred<ResponseMessage[]>();
    const batch = new BatchResponses(this, resolve);
    const pacer = new Pacer();
    let hasClientGone = false;
    for (const entry of entries) {
      const turn = pacer.overdueTurn();
      if (turn) hasClientGone = await turn.then(() => this.signal.aborted);
      // Nobody would read the response to a call, but a notification has been delivered and must run.
      if (!hasClientGone || (entry as RequestMessage | null)?.id === undefined) this.#start(entry, batch.reserve());
    }
    batch.seal();
    return promise;
  }

  /** Calls `respond` once the handlers of a message have finished, and at once where they need no wait. */
  #start(message: unknown, respond: Respond): void {
    // A response is never answered. With no call of ours pending, a bare id can only be a request gone wrong.
    if (isResponse(message) && hasOutcome(message) && !hasMethod(message)) return void respond(undefined);
    const problem = requestProblem(message, this.dialect, this.#settings.strict ?? false);
    if (problem !== undefined) return void respond(invalidRequest(message, problem));

    const context = new RequestContext(this, inVersion2(message as RequestMessage), false);
    if (context.id !== undefined) return void this.#dispatcher.answer(new IncomingCall(this, context, respond));
    const report = (thrown: unknown): void =>
      printProblem(`The handler of the notification ${excerpt(context.method)} threw.`, thrown);
    void Promise.resolve(this.#dispatcher.notify(context, report)).then(() => respond(undefined));
  }

  /** The caller is not told the cause, and there is no peer to emit a warning, so stderr is the one place left. */
  #reportMasked(thrown: unknown): void {
    if (this.maskErrors && !this.signal.aborted) printProblem('A call was answered with a masked error.', thrown);
  }
}

function refuseStream(result: unknown, { context }: IncomingCall): unknown {
  if (!isAsyncIterable(result)) return result;
  release(result);
  const remedy = 'Call it through a Peer, with stream().';
  throw new Error(`"${context.method}" streams its result, which needs a connection. ${remedy}`);
}
