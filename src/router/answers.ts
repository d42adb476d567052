import type { Dialect } from '../protocol/dialects.js';
import { ErrorCode, messageOf, RpcError } from '../protocol/errors.js';
import { errorMessage, type Id, type ResponseMessage } from '../protocol/messages.js';

/** These say that a request was at fault, so passing on another call's would blame the wrong one. */
const BLAMES_THE_REQUEST: readonly number[] = [
  ErrorCode.ParseError,
  ErrorCode.InvalidRequest,
  ErrorCode.MethodNotFound,
  ErrorCode.InvalidParams,
];

/** Whether a handler's result is to be streamed. */
export function isAsyncIterable(result: unknown): result is AsyncIterable<unknown> {
  return typeof result === 'object' && result !== null && Symbol.asyncIterator in result;
}

/** The answer for what a handler returned. */
export function resultAnswer(id: Id, result: unknown, dialect: Dialect): ResponseMessage {
  // An encoder would drop these in silence, and leave an answer with no result.
  if (typeof result === 'function' || typeof result === 'symbol') {
    return errorMessage(id, ErrorCode.InternalError, `The result cannot be sent: it is a ${typeof result}.`);
  }
  return { jsonrpc: '2.0', id, result: result ?? (dialect.emptyResult === 'object' ? {} : null) };
}

/** Whether a handler threw this in order to answer with it. */
export function isDeliberate(thrown: unknown): thrown is RpcError {
  if (!(thrown instanceof RpcError) || !Number.isInteger(thrown.code)) return false;
  return thrown.method === undefined || !BLAMES_THE_REQUEST.includes(thrown.code);
}

/** The answer for what a handler threw. A stack is never sent. */
export function errorAnswer(id: Id, thrown: unknown, maskErrors: boolean): ResponseMessage {
  if (isDeliberate(thrown)) return errorMessage(id, thrown.code, thrown.message, thrown.data);
  return errorMessage(id, ErrorCode.InternalError, maskErrors ? 'Internal error' : messageOf(thrown));
}
