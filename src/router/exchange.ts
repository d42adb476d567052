import type { PeerClient } from '../protocol/client.js';
import { dialects } from '../protocol/dialects.js';
import { hasMethod, hasOutcome, isResponse } from '../protocol/envelope.js';
import { ConnectionClosedError, ErrorCode, RpcError } from '../protocol/errors.js';
import type { Limits } from '../protocol/limits.js';
import type { ResponseMessage } from '../protocol/messages.js';
import { clientWith } from '../protocol/remote.js';
import { printProblem, type Warning } from '../protocol/warning.js';
import { byteLength, type Data } from '../util/bytes.js';
import { isAsyncIterable, release } from '../util/iterables.js';
import { ignore, rejected } from '../util/promises.js';
import { Pacer } from '../util/turns.js';
import { checkOutgoingSize } from '../wire/bodies.js';
import type { Codec } from '../wire/codec.js';
import { refused, Unreadable } from '../wire/json/unreadable.js';
import type { IncomingCall } from './context.js';
import { Dispatcher } from './dispatcher.js';
import { Load } from './load.js';
import type { MethodTable } from './method-table.js';
import { Responder, type ResponderHost, type ResponderSettings, type Responses } from './responder.js';

/** Where a message came from. `request` and `signal` are read only when needed, so they may be made then. */
export interface ExchangeOrigin {
  readonly session?: unknown;
  readonly request?: unknown;
  readonly signal?: AbortSignal;
  /** The client has gone, so no response is worth encoding. */
  readonly isAbandoned?: boolean;
}

/** What goes back for a message or a batch. It has a `body` if the exchange has a codec. */
interface Answer {
  readonly responses: Responses;
  readonly body: Data | undefined;
}

/** The settings for messages that come with no connection, and so follow the specification alone. */
export function exchangeSettings(limits: Limits, maskErrors = false, strict = false): ResponderSettings {
  return { dialect: dialects.plain, limits, maskErrors, strict };
}

function refuseToSend(): Promise<never> {
  const message = 'This call came with no connection, so the caller cannot be called back. That needs a Peer.';
  return rejected(new ConnectionClosedError('closed', message));
}

async function* refuseToStream(): AsyncGenerator<never> {
  yield await refuseToSend();
}

function refuseStream(result: unknown, { context }: IncomingCall): unknown {
  if (!isAsyncIterable(result)) return result;
  release(result);
  const remedy = 'Call it through a Peer, with stream().';
  throw new RpcError(
    ErrorCode.InternalError,
    `"${context.method}" streams its result, which needs a connection. ${remedy}`,
  );
}

/** A response is never answered. With no call of ours pending, a bare id can only be a request gone wrong. */
function needsAnswer(message: unknown): boolean {
  return !(isResponse(message) && hasOutcome(message) && !hasMethod(message));
}

const HOOKS: ResponderHost['hooks'] = {
  calls: /* @__PURE__ */ new Map(),
  notifications: /* @__PURE__ */ new Map(),
  at: { incomingParams: [], outgoingResult: [refuseStream], outgoingError: [], unsentResponse: [], continuesWork: [] },
};

/** What handlers get as `context.peer`. */
let absentPeer: PeerClient | undefined;

/** Stands in for a connection while a responder answers one message: for `dispatch`, `process` and HTTP. */
export class Exchange implements ResponderHost {
  readonly settings: ResponderSettings;
  readonly hooks = HOOKS;
  readonly peer: PeerClient;
  readonly session: unknown;
  readonly load: Load;
  readonly isConnection = false;
  isDropped = false;
  readonly #responder: Responder;
  readonly #origin: ExchangeOrigin;
  readonly #codec: Codec | undefined;
  #signal: AbortSignal | undefined;
  #answer: Answer | undefined;
  #resolve: (answer: Answer | undefined) => void = ignore;
  #reject: (error: unknown) => void = ignore;

  constructor(
    table: MethodTable,
    settings: ResponderSettings,
    origin: ExchangeOrigin,
    codec?: Codec,
    load: Load = new Load(),
  ) {
    absentPeer ??= clientWith(
      { call: refuseToSend, notify: refuseToSend, batch: refuseToSend, stream: refuseToStream },
      {},
    );
    this.settings = settings;
    this.load = load;
    this.peer = absentPeer;
    this.session = origin.session;
    this.#responder = new Responder(this, new Dispatcher([table]));
    this.#origin = origin;
    this.#codec = codec;
  }

  get request(): unknown {
    return this.#origin.request;
  }

  get signal(): AbortSignal {
    this.#signal ??= this.#origin.signal ?? new AbortController().signal;
    return this.#signal;
  }

  get error(): unknown {
    return this.signal.reason;
  }

  /** Answers a message, a batch or an `Unreadable`, once all handlers have finished. Notifications get nothing. */
  answer(message: unknown): Promise<Answer | undefined> {
    return new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      if (message instanceof Unreadable) this.#responder.refuse(message.toResponse());
      else if (Array.isArray(message) && message.length > 0) this.#acceptBatch(message);
      else if (needsAnswer(message)) this.#responder.accept(message);
      this.wake();
    });
  }

  send(responses: Responses, exempt: boolean): void {
    if (this.#origin.isAbandoned) return;
    const body = this.#codec?.encode(responses);
    if (body !== undefined && !exempt) checkOutgoingSize(byteLength(body), this.settings.limits);
    this.#answer = { responses, body };
  }

  get keepsUndefined(): boolean {
    return this.#codec?.keepsValues === true;
  }

  measure(response: ResponseMessage): number {
    return byteLength((this.#codec as Codec).encode(response));
  }

  /** With no peer, nothing can listen for warnings. */
  warn({ message, cause }: Warning, mustBeSeen: boolean): void {
    if (mustBeSeen) printProblem(message, cause);
  }

  wake(): void {
    if (this.#responder.isIdle) this.#resolve(this.#answer);
  }

  drop(error: ConnectionClosedError): void {
    this.#reject(error);
  }

  #acceptBatch(entries: readonly unknown[]): void {
    const { limits } = this.settings;
    if (entries.length > limits.batchSize) {
      this.#responder.refuse(refused('batchSize', limits).toResponse());
      return;
    }
    const pacer = new Pacer();
    const lookForClient = (): void => {
      this.isDropped = this.signal.aborted;
    };
    void this.#responder.acceptBatch(entries.filter(needsAnswer), () => pacer.overdueTurn()?.then(lookForClient));
  }
}
