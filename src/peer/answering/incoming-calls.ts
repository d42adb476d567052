import type { Dialect } from '../../protocol/dialects.js';
import type { ConnectionClosedError } from '../../protocol/errors.js';
import type { ResponseMessage } from '../../protocol/messages.js';
import type { CallHost, ErrorHook, IncomingCall, ResultHook } from '../../router/incoming-call.js';
import { excerpt, messageOf } from '../../util/text.js';
import type { Shared } from '../shared.js';
import type { Responder } from './responder.js';

/** The other side's calls in flight, by id. Each leaves this table once, and gets its response as it does. */
export class IncomingCalls implements CallHost {
  readonly dialect: Dialect;
  readonly maskErrors: boolean;
  readonly resultHooks: readonly ResultHook[];
  readonly errorHooks: readonly ErrorHook[];
  readonly byId = new Map<unknown, IncomingCall>();
  /** What counts toward `concurrentCalls` besides `byId`. An open stream adds one, and a reserved call takes one off. */
  otherLoad = 0;
  readonly #shared: Shared;
  readonly #responder: Responder;

  constructor(shared: Shared, responder: Responder) {
    this.dialect = shared.settings.dialect;
    this.maskErrors = shared.settings.maskErrors;
    this.resultHooks = shared.hooks.at.outgoingResult;
    this.errorHooks = shared.hooks.at.outgoingError;
    this.#shared = shared;
    this.#responder = responder;
  }

  conclude(call: IncomingCall, given: ResponseMessage | undefined): Error | undefined {
    const isSilent = this.dialect.cancel?.answered === false && call.context.isAborted;
    const response = isSilent ? undefined : given;
    this.byId.delete(call.id);
    this.#shared.status.wake();
    if (call.cleanUps) for (const cleanUp of call.cleanUps) cleanUp();
    if (call.respond) call.respond(response);
    else if (response) return this.#responder.send(response);
    return undefined;
  }

  reportThrow({ context }: IncomingCall, cause: unknown): void {
    const { status, events } = this.#shared;
    if (status.caused(cause)) return;
    events.warn({
      kind: 'handler',
      message: `The handler of ${excerpt(context.method)} threw: ${messageOf(cause)}`,
      cause,
    });
  }

  /** Responds with a result if it can be sent as it is. Otherwise throws, and the call goes on waiting. */
  offer(call: IncomingCall, result: unknown): void {
    if (call.respond || call.context.isAborted || !call.isWaiting) {
      call.resolve(result);
      return;
    }
    this.#shared.wire.send(call.responseFor(result));
    call.conclude(undefined);
  }

  /** Leaves every call without a response, since the connection has ended. The rest of a batch is still sent. */
  abandonAll(error: ConnectionClosedError): void {
    for (const call of this.byId.values()) {
      call.conclude(undefined, { error });
      call.context.abort(error);
    }
  }
}
