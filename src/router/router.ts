import { ErrorCode } from '../protocol/errors.js';
import { type Limits, pastLimit, resolveLimits } from '../protocol/limits.js';
import { errorResponse, type ResponseMessage } from '../protocol/messages.js';
import { toBytes } from '../util/bytes.js';
import type { Untyped } from '../util/values.js';
import { decodeBody } from '../wire/bodies.js';
import { jsonCodec } from '../wire/json/json.js';
import { Exchange, exchangeSettings } from './exchange.js';
import { Handlers } from './handlers.js';

/** Options of a `Router`. */
export interface RouterOptions {
  /** Answers an unexpected throw with `Internal error` instead of its message, on every peer that uses this router. */
  maskErrors?: boolean | undefined;
  /** For `dispatch` and `process`. A peer has limits of its own. */
  limits?: Partial<Limits> | undefined;
}

/** Methods and middleware that know no connection: share one between peers, or serve it over HTTP. */
export class Router<Local = Untyped, Remote = Untyped> extends Handlers<Local, Remote> {
  /** @internal */
  readonly maskErrors: boolean | undefined;
  /** @internal */
  readonly limits: Limits;

  constructor(options: RouterOptions = {}) {
    super();
    this.maskErrors = options.maskErrors;
    this.limits = resolveLimits(options.limits);
  }

  /** Answers a batch. Resolves with `undefined` if it holds only notifications, and with one error if it is refused. */
  dispatch(batch: readonly unknown[], session?: unknown): Promise<ResponseMessage[] | ResponseMessage | undefined>;
  /** Answers a decoded message. Resolves with `undefined` for a notification. */
  dispatch(message: object, session?: unknown): Promise<ResponseMessage | undefined>;
  /** Answers whatever was decoded, be it a message, a batch or neither. */
  dispatch(decoded: unknown, session?: unknown): Promise<Untyped>;
  async dispatch(message: unknown, session?: unknown): Promise<ResponseMessage[] | ResponseMessage | undefined> {
    // The responses are handed over as objects, so no size bounds them.
    const settings = exchangeSettings(
      { ...this.limits, messageBytes: Infinity, bufferedBytes: Infinity },
      this.maskErrors,
    );
    return (await new Exchange(this.table, settings, { session }).answer(message))?.responses;
  }

  /** Answers JSON text with JSON text, or with `undefined` if there is nothing to send back. */
  async process(text: string | Uint8Array, session?: unknown): Promise<string | undefined> {
    if (typeof text !== 'string' && !ArrayBuffer.isView(text)) {
      throw new TypeError('process takes the text of a message. For one that is already parsed, use dispatch.');
    }
    const body = toBytes(text);
    if (body.length > this.limits.messageBytes) {
      const message = pastLimit(`The message takes ${body.length} bytes`, 'messageBytes', this.limits);
      return JSON.stringify(errorResponse(null, ErrorCode.InvalidRequest, message));
    }
    let message: unknown;
    try {
      message = decodeBody(jsonCodec, body, this.limits);
    } catch (unreadable) {
      message = unreadable;
    }
    const exchange = new Exchange(this.table, exchangeSettings(this.limits, this.maskErrors), { session }, jsonCodec);
    return (await exchange.answer(message))?.body as string | undefined;
  }
}
