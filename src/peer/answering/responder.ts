import { ConnectionClosedError } from '../../protocol/errors.js';
import { overLimit } from '../../protocol/limits.js';
import type { ResponseMessage } from '../../protocol/messages.js';
import { invalidRequest } from '../../protocol/responses.js';
import { BatchResponses } from '../../router/batch-responses.js';
import { type Destination, sendable } from '../../router/sendable.js';
import { messageOf } from '../../util/text.js';
import type { Wire } from '../../wire/wire.js';
import type { Events } from '../events.js';
import type { Settings } from '../options.js';
import type { Shared } from '../shared.js';

type Responses = ResponseMessage | ResponseMessage[];

/** Two sides that cannot read each other's errors would trade them for ever, so one falls silent after this many. */
const MOST_REFUSALS_IN_A_ROW = 1000;

/** Writes responses. It never throws: what cannot be sent becomes -32603 for that call alone. */
export class Responder {
  /** The errors with no id that were sent since the last message that made sense. */
  refusalsInARow = 0;
  /** What the batches hold that wait for their slowest call. */
  #heldBytes = 0;
  readonly #settings: Settings;
  readonly #wire: Wire;
  readonly #events: Events;
  readonly #destination: Destination;
  readonly #end: (error: ConnectionClosedError) => void;

  constructor({ settings, wire, events, hooks }: Shared, end: (error: ConnectionClosedError) => void) {
    this.#settings = settings;
    this.#wire = wire;
    this.#events = events;
    this.#end = end;
    this.#destination = {
      limits: settings.limits,
      maskErrors: settings.maskErrors,
      onReplaced: (cause, response) => {
        events.warn({ kind: 'handler', message: cause.message, cause });
        for (const hook of hooks.at.unsentResponse) hook(response);
      },
    };
  }

  /** A response that is `exempt` is sent whatever its size. If an error goes in its place, returns the cause. */
  send(response: Responses, exempt = false): Error | undefined {
    try {
      this.#wire.send(response, exempt);
      return undefined;
    } catch (cause) {
      this.#sendInstead(response);
      return cause as Error;
    }
  }

  /** Starts collecting the responses to a batch, unless the dialect sends them one by one. */
  startBatch(): BatchResponses | undefined {
    if (this.#settings.dialect.batches === false) return undefined;
    let ownBytes = 0;
    const onHold = (bytes: number): void => {
      this.#heldBytes += bytes - ownBytes;
      ownBytes = bytes;
      this.#checkHeld(this.#heldBytes - ownBytes);
    };
    const send = (responses: ResponseMessage[]): void => {
      this.#heldBytes -= ownBytes;
      if (responses.length > 0) this.send(responses);
    };
    return new BatchResponses(this.#destination, send, onHold);
  }

  /** Responds to input that is refused before it becomes a call, unless it has no id and the dialect minds that. */
  refuse(response: ResponseMessage, batch?: BatchResponses): void {
    if (response.id === null && this.#settings.dialect.nullIdErrors === false) return;
    if (batch) batch.reserve()(response);
    else if (response.id !== null || this.refusalsInARow++ < MOST_REFUSALS_IN_A_ROW) this.send(response, true);
  }

  /** Warns of an invalid request, and refuses it. Without the `request`, the response has no id. */
  refuseInvalid(problem: string, request: unknown, batch: BatchResponses | undefined): void {
    if (this.#settings.dialect.ignoresEmptyBatch && Array.isArray(request) && request.length === 0) return;
    this.#events.warn({ kind: 'invalid', message: `Refused an invalid request: ${problem}.`, cause: request });
    this.refuse(invalidRequest(request, problem), batch);
  }

  /** One batch is bounded by `messageBytes`. Those that wait beside it are output that has not been taken. */
  #checkHeld(bytes: number): void {
    const { limits } = this.#settings;
    if (bytes <= limits.bufferedBytes) return;
    this.#wire.isDropped = true;
    this.#end(overLimit(`Batches that wait for their slowest call hold ${bytes} bytes`, 'bufferedBytes', limits));
  }

  #sendInstead(response: Responses): void {
    try {
      const responses = sendable([response].flat(), this.#destination, (one) => this.#wire.measure(one));
      this.#wire.send(Array.isArray(response) ? responses : responses[0], true);
    } catch (cause) {
      // The codec or the framing cannot even send an error, and the caller must not wait for ever.
      this.#end(new ConnectionClosedError('protocol', `No answer can be sent: ${messageOf(cause)}`, { cause }));
    }
  }
}
