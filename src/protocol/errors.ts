import { ignorable } from '../util/promises.js';
import type { Untyped } from '../util/values.js';

/** The five error codes of the specification, one for a cancelled call, and one for a peer that is closing. */
export const ErrorCode = {
  ParseError: -32700,
  InvalidRequest: -32600,
  MethodNotFound: -32601,
  InvalidParams: -32602,
  InternalError: -32603,
  RequestCancelled: -32800,
  /** The other side is closing, and never started this call. It is safe to send again. */
  Closing: -32010,
} as const;

/** Names an error class, and makes `instanceof` hold for its twin in the other build or in another installed copy. */
export function brandError(errorClass: { prototype: Error }, name: string): void {
  const brand = Symbol.for(`jsonrpc-duplex.${name}`);
  Object.defineProperties(errorClass.prototype, {
    name: { value: name, writable: true, configurable: true },
    [brand]: { value: true },
  });
  Object.defineProperty(errorClass, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      // Subclasses inherit this method, and must not claim all of their parent's instances.
      if (this !== errorClass) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && brand in value;
    },
  });
}

/** The other side answered with an error. Throw one from a handler to answer with it. */
export class RpcError extends Error {
  readonly code: number;
  readonly data: Untyped;
  /** The method whose call got this answer; absent from an error made on this side. */
  method: string | undefined;

  constructor(code: number, message: string, data?: unknown) {
    super(message);
    this.code = code;
    this.data = data;
  }
}
brandError(RpcError, 'RpcError');

/** The advice for a call that has run out of time. */
export function adviceToRaise(option: 'timeout' | 'deadline'): string {
  return `If it needs longer, raise the ${option} option.`;
}

/** No answer came in time. */
export class TimeoutError extends Error {
  readonly method: string;
  /** The time that was allowed, in ms. */
  readonly timeout: number;

  constructor(method: string, timeout: number, from = 'the other side', advice: string = adviceToRaise('timeout')) {
    super(`No answer to "${method}" from ${from} within ${timeout} ms. ${advice}`);
    this.method = method;
    this.timeout = timeout;
  }
}
brandError(TimeoutError, 'TimeoutError');

/** The answer to this call was unreadable, or this message is past a limit. */
export class ProtocolError extends Error {}
brandError(ProtocolError, 'ProtocolError');

/** Why a connection ended. */
export type CloseReason = 'closed' | 'ended' | 'exited' | 'spawn' | 'io' | 'protocol' | 'limit';

/** The connection ended. */
export class ConnectionClosedError extends Error {
  readonly reason: CloseReason;
  /** A child's exit code, once it has exited; `null` if a signal ended it. */
  declare exitCode?: number | null;
  /** The signal that ended a child. */
  declare signal?: string | null;
  /** The last 8 KiB of a child's stderr. */
  declare stderr?: string;
  /** The HTTP status with which a server refused a WebSocket. */
  declare status?: number;
  /** The bytes of output that were cut off by the end, if there were any. */
  declare unsentBytes?: number;
  /** @internal The other side ended the connection, but not in an orderly way. */
  declare isFailure?: boolean;
  /** @internal The message holds nothing private, and a channel that can do so passes it on when it closes. */
  declare isForOtherSide?: boolean;

  constructor(reason: CloseReason, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.reason = reason;
  }
}
brandError(ConnectionClosedError, 'ConnectionClosedError');

/** Whether a connection ended as it should: one side closed it, or a child exited with code 0. */
export function isCalm({ reason, exitCode, isFailure }: ConnectionClosedError): boolean {
  if (isFailure) return false;
  return reason === 'closed' || reason === 'ended' || (reason === 'exited' && exitCode === 0);
}

/** The usual message for an error code. */
export function describeCode(code: number): string {
  const messages: Record<number, string> = {
    [ErrorCode.ParseError]: 'Parse error',
    [ErrorCode.InvalidRequest]: 'Invalid Request',
    [ErrorCode.MethodNotFound]: 'Method not found',
    [ErrorCode.InvalidParams]: 'Invalid params',
    [ErrorCode.InternalError]: 'Internal error',
    [ErrorCode.RequestCancelled]: 'Request cancelled',
    [ErrorCode.Closing]: 'The other side is closing, and has not started this call.',
  };
  return messages[code] ?? `The call failed with error ${code}.`;
}

/** The same promise, but a rejection that the end of the connection caused is never unhandled: `failed` reports that. */
export function ignorableAtEnd<Value>(promise: Promise<Value>): Promise<Value> {
  const outcome: Promise<Value> = promise.catch((error) => {
    if (error instanceof ConnectionClosedError) ignorable(outcome);
    throw error;
  });
  return outcome;
}
