import type { Untyped } from '../util/values.js';
import { ErrorCode } from './errors.js';
import { type ErrorObject, errorResponse, type Id, requestMessage, type Translator } from './messages.js';

/** The notification that stands for the Debug Adapter Protocol's `cancel` request. */
export const DAP_CANCEL = '$/cancelRequest';

/** The member by which a response names its request. A number counts only once its end is seen. */
const REQUEST_SEQ = /[{,]\s*"request_seq"\s*:\s*(\d+)\s*[,}]/;

/** A failed response's text. Its `format` is meant for people, and has `{name}` where a variable goes. */
function failureText({ message, command, body }: Untyped): string {
  const { format, variables } = body?.error ?? {};
  if (typeof format !== 'string') return message ?? `"${command}" failed.`;
  return format.replace(/\{(\w+)\}/g, (whole, name) =>
    typeof variables?.[name] === 'string' ? variables[name] : whole,
  );
}

/**
 * A `cancel` request arrives twice: as a cancellation, and as a call that needs its response. These are the params of
 * such cancellations. A bridge passes on both, and only the call must become a `cancel` request again.
 */
const followedByCall = new WeakSet<object>();

/** Speaks the Debug Adapter Protocol, in which every message has a `seq` of its own, and a response names its command. */
export class DapTranslator implements Translator {
  #seq = 0;
  /** The id of each of our calls by its `seq`. A `cancel` request that stands for a cancellation has none. */
  readonly #ids = new Map<number, Id | undefined>();
  /** The command of each of the other side's calls. */
  readonly #commands = new Map<Id, string>();
  /** A response that cannot be encoded is followed at once by an error for the same call. */
  #lastCommand: string | undefined;
  /** An adapter that has not said that it takes `cancel` may hang on one. */
  #takesCancel = false;

  toWire({ id, method, params, result, error }: Untyped): unknown {
    if (method === undefined) return this.#response(id, result, error);
    if (id !== undefined) {
      const namesCall = method === 'cancel' && params?.requestId !== undefined;
      return this.#request(id, method, namesCall ? { ...params, requestId: this.#seqOf(params.requestId) } : params);
    }
    if (method !== DAP_CANCEL) return { seq: ++this.#seq, type: 'event', event: method, body: params };
    const requestId = params?.id === undefined || followedByCall.has(params) ? undefined : this.#seqOf(params.id);
    return this.#takesCancel && requestId ? this.#request(undefined, 'cancel', { requestId }) : undefined;
  }

  /** The protocol allows no gap in `seq`. */
  unsent(): void {
    this.#ids.delete(this.#seq--);
  }

  fromWire(value: Untyped): unknown {
    const { seq, type, command, body } = value ?? {};
    this.#takesCancel ||= (body?.capabilities ?? body)?.supportsCancelRequest === true;
    if (type === 'event') return requestMessage(undefined, value.event, body);
    if (type === 'response') return this.#fromResponse(value);
    if (type !== 'request') return undefined;
    this.#commands.set(seq, command);
    const call = requestMessage(seq, command, value.arguments);
    if (command !== 'cancel') return call;
    const params = { id: call.params?.requestId };
    followedByCall.add(params);
    return [requestMessage(undefined, DAP_CANCEL, params), call];
  }

  answeredId(text: string): Id | undefined {
    const seq = Number(REQUEST_SEQ.exec(text)?.[1]);
    const id = this.#ids.get(seq);
    this.#ids.delete(seq);
    return id;
  }

  /** The `seq` under which a call of ours went, if it is still pending. */
  #seqOf(id: Id): number | undefined {
    return [...this.#ids].find(([, each]) => each === id)?.[0];
  }

  #request(id: Id | undefined, command: string, params: unknown): unknown {
    this.#ids.set(++this.#seq, id);
    return { seq: this.#seq, type: 'request', command, arguments: params };
  }

  #response(id: Id, result: unknown, error: ErrorObject | undefined): unknown {
    this.#lastCommand = this.#commands.get(id) ?? this.#lastCommand;
    this.#commands.delete(id);
    const response = {
      seq: ++this.#seq,
      type: 'response',
      request_seq: id,
      command: this.#lastCommand,
      success: !error,
    };
    if (!error) return { ...response, body: result ?? undefined };
    const usual = error.code === ErrorCode.RequestCancelled ? 'cancelled' : error.message;
    // Data with a `format` is a failure's body, as `fromResponse` makes it. Any other data becomes a member of the body.
    const { data } = error;
    const { message = usual, ...body } = typeof data?.error?.format === 'string' ? data : ({ data } as Untyped);
    return { ...response, message, body: { error: { id: error.code, format: error.message }, ...body } };
  }

  #fromResponse(response: Untyped): unknown {
    const { request_seq: seq, success, message, body } = response;
    const id = this.#ids.has(seq) ? this.#ids.get(seq) : `request_seq ${seq}`;
    this.#ids.delete(seq);
    // Nothing waits for the response to our `cancel`. As a cancellation of no call, it is dropped in silence.
    if (id === undefined) return requestMessage(undefined, DAP_CANCEL, {});
    if (success) return { jsonrpc: '2.0', id, result: body ?? null };
    const code = message === 'cancelled' ? ErrorCode.RequestCancelled : (body?.error?.id ?? ErrorCode.InternalError);
    // Beside a text for people, `message` is a short name for programs, such as `notStopped`.
    const data = typeof body?.error?.format === 'string' && message !== undefined ? { ...body, message } : body;
    return errorResponse(id, code, failureText(response), data);
  }
}
