import { brandError } from '../protocol/errors.js';

/** What is known of a failed request, besides its message. */
export interface HttpErrorDetails {
  status?: number | undefined;
  headers?: Headers | undefined;
  body?: string | undefined;
  cause?: unknown;
}

/** An HTTP request failed, or brought something other than an answer. */
export class HttpError extends Error {
  /** The response's status; `undefined` if no response came. */
  readonly status: number | undefined;
  /** The start of the response's body. */
  readonly body: string;
  // The headers are private, so that logging the error prints no cookie.
  readonly #headers: Headers | undefined;

  constructor(message: string, details: HttpErrorDetails = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    this.status = details.status;
    this.body = details.body ?? '';
    this.#headers = details.headers;
  }

  /** The response's headers, such as `Retry-After`; `undefined` if no response came. */
  get headers(): Headers | undefined {
    return this.#headers;
  }
}
brandError(HttpError, 'HttpError');

/** An answer that a limit or `strict` refuses. It is a `ProtocolError` too, as it is for any other client. */
export class RefusedAnswer extends HttpError {}
brandError(RefusedAnswer, 'ProtocolError');
