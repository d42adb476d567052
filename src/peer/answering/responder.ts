import { ConnectionClosedError } from '../../protocol/errors.js';
import type { ResponseMessage } from '../../protocol/messages.js';
import { invalidRequest } from '../../protocol/responses.js';
import { sendable } from '../../router/sendable.js';
import { messageOf } from '../../util/text.js';
import type { Wire } from '../../wire/wire.js';
import type { Events } from '../events.js';
import type { Features } from '../feature.js';
import type { Settings } from '../options.js';
import type { Shared } from '../shared.js';
import { BatchResponses } from './batch-responses.js';

type Responses = ResponseMessage | ResponseMessage[];

/** Writes responses. It never throws: what cannot be sent becomes -32603 for that call alone. */
export class Responder {
  readonly #settings: Settings;
  readonly #wire: Wire;
  readonly #events: Events;
  readonly #hooks: Features['hooks'];
  readonly #end: (error: ConnectionClosedError) => void;

  constructor({ settings, wire, events, features }: Shared, end: (error: ConnectionClosedError) => void) {
    this.#settings = settings;
    this.#wire = wire;
    this.#events = events;
    this.#hooks = features.hooks;
    this.#end = end;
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
    return this.#settings.dialect.batches === false
      ? undefined
      : new BatchResponses((responses) => this.send(responses));
  }

  /** Responds to input that is refused before it becomes a call, unless it has no id and the dialect minds that. */
  refuse(response: ResponseMessage, batch?: BatchResponses): void {
    if (response.id === null && this.#settings.dialect.nullIdErrors === false) return;
    if (batch) batch.reserve()(response);
    else this.send(response, true);
  }

  /** Warns of an invalid request, and refuses it. Without the `request`, the response has no id. */
  refuseInvalid(problem: string, request: unknown, batch: BatchResponses | undefined): void {
    if (this.#settings.dialect.ignoresEmptyBatch && Array.isArray(request) && request.length === 0) return;
    this.#events.warn({ kind: 'invalid', message: `Refused an invalid request: ${problem}.`, cause: request });
    this.refuse(invalidRequest(request, problem), batch);
  }

  #sendInstead(response: Responses): void {
    const measure = (one: ResponseMessage): number => this.#wire.measure(one);
    const onReplaced = (cause: Error): void => this.#events.warn({ kind: 'handler', message: cause.message, cause });
    try {
      const given = [response].flat();
      const responses = sendable(given, { ...this.#settings, measure, onReplaced });
      this.#wire.send(Array.isArray(response) ? responses : responses[0], true);
      const unsent = given.filter((one, index) => one !== responses[index]);
      for (const hook of this.#hooks.unsentResponse) for (const one of unsent) hook(one);
    } catch (cause) {
      // The codec or the framing cannot even send an error, and the caller must not wait for ever.
      this.#end(new ConnectionClosedError('protocol', `No answer can be sent: ${messageOf(cause)}`, { cause }));
    }
  }
}
