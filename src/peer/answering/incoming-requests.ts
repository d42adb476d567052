import { inVersion2, requestProblem } from '../../protocol/envelope.js';
import { describeCode, ErrorCode } from '../../protocol/errors.js';
import { pastLimit } from '../../protocol/limits.js';
import { errorResponse, type Id, type RequestMessage, type ResponseMessage, showId } from '../../protocol/messages.js';
import type { BatchResponses } from '../../router/batch-responses.js';
import { RequestContext, type RequestSource } from '../../router/context.js';
import type { Dispatcher } from '../../router/dispatcher.js';
import { IncomingCall } from '../../router/incoming-call.js';
import { excerpt } from '../../util/text.js';
import type { ReservedHandler } from '../hooks.js';
import type { Shared } from '../shared.js';
import type { IncomingCalls } from './incoming-calls.js';
import type { Responder } from './responder.js';

const TOO_MANY_CALLS = -32000;

/** The parts that take over a request once it has been admitted. */
interface Answerers {
  readonly source: RequestSource;
  readonly calls: IncomingCalls;
  readonly dispatcher: Dispatcher;
  readonly responder: Responder;
}

/** Checks the other side's requests, and starts each: in the feature that has reserved its method, or in a handler. */
export class IncomingRequests {
  /** Notification handlers that have not finished. */
  runningNotifications = 0;
  /** Batches that have entries still to start. Each holds back the responses to those that have run. */
  startingBatches = 0;
  /** Set for a drain that lets no new call start. */
  refusesNew = false;
  readonly #shared: Shared;
  readonly #answerers: Answerers;

  constructor(shared: Shared, answerers: Answerers) {
    this.#shared = shared;
    this.#answerers = answerers;
  }

  /** Takes a call, a notification or something invalid, alone or as an entry of a batch. */
  accept(message: unknown, batch?: BatchResponses): void {
    const { dialect, strict } = this.#shared.settings;
    const problem = requestProblem(message, dialect, strict);
    if (problem !== undefined) {
      this.#answerers.responder.refuseInvalid(problem, message, batch);
      return;
    }
    this.#answerers.responder.refusalsInARow = 0;
    let request = message as RequestMessage;
    if (request.id === null) request = inVersion2(request);
    if (request.id === undefined) this.#startNotification(request);
    else if (!this.#shared.wire.isDropped) this.#startCall(request, request.id, batch);
  }

  /** Takes the entries of a batch, and stops between each two until it is asked to go on. */
  *acceptBatch(entries: readonly unknown[]): Generator<void> {
    const batch = this.#answerers.responder.startBatch();
    this.startingBatches++;
    for (const [index, entry] of entries.entries()) {
      if (index > 0) yield;
      this.accept(entry, batch);
    }
    batch?.seal();
    this.startingBatches--;
    this.#shared.status.wake();
  }

  /** The response for a call that may not start, because of a drain or of `concurrentCalls`. */
  refusalOf(id: Id): ResponseMessage {
    const { limits } = this.#shared.settings;
    if (this.refusesNew) return errorResponse(id, ErrorCode.Closing, describeCode(ErrorCode.Closing));
    return errorResponse(id, TOO_MANY_CALLS, pastLimit('This call is one too many', 'concurrentCalls', limits));
  }

  #startCall(request: RequestMessage, id: Id, batch: BatchResponses | undefined): void {
    const { hooks, settings } = this.#shared;
    const { source, calls, dispatcher, responder } = this.#answerers;
    const reserved = hooks.calls.get(request.method)?.(request.params);
    if (calls.byId.has(id)) {
      responder.refuseInvalid(`a call with the id ${showId(id)} is still in flight`, undefined, batch);
      return;
    }
    if (!reserved && (this.refusesNew || calls.byId.size + calls.otherLoad >= settings.limits.concurrentCalls)) {
      responder.refuse(this.refusalOf(id), batch);
      return;
    }
    const call = new IncomingCall(calls, new RequestContext(source, request, true), batch?.reserve());
    calls.byId.set(id, call);
    try {
      const { incomingParams } = hooks.at;
      for (let index = 0; index < incomingParams.length; index++) incomingParams[index]?.(call.context, call);
      if (reserved) this.#answerReserved(call, reserved);
      else dispatcher.answer(call);
    } catch (error) {
      call.reject(error);
    }
  }

  #answerReserved(call: IncomingCall, handler: ReservedHandler): void {
    const { calls } = this.#answerers;
    calls.otherLoad--;
    call.addCleanUp(() => calls.otherLoad++);
    call.resolve(handler(call));
  }

  #startNotification(request: RequestMessage): void {
    const { hooks } = this.#shared;
    if (hooks.notifications.get(request.method)?.(request.params)) return;
    const context = new RequestContext(this.#answerers.source, request, false);
    try {
      const { incomingParams } = hooks.at;
      for (let index = 0; index < incomingParams.length; index++) incomingParams[index]?.(context, undefined);
      const running = this.#answerers.dispatcher.notify(context, this.#reportThrow);
      if (running) void this.#countWhileRunning(running);
    } catch (error) {
      this.#reportThrow(error, context);
    }
  }

  async #countWhileRunning(running: Promise<void>): Promise<void> {
    this.runningNotifications++;
    await running;
    this.runningNotifications--;
    this.#shared.status.wake();
  }

  readonly #reportThrow = (error: unknown, { method }: RequestContext): void => {
    const { events, status } = this.#shared;
    if (!status.caused(error)) events.threw(`The handler of the notification ${excerpt(method)}`, error);
  };
}
