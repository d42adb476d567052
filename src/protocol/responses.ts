import { messageOf } from '../util/text.js';
import { isMembers, type Members } from '../util/values.js';
import type { Dialect } from './dialects.js';
import { ErrorCode, ProtocolError, RpcError } from './errors.js';
import { errorResponse, type Id, isId, type ResponseMessage, showId } from './messages.js';

/** These say that a request was at fault, so passing on another call's would blame the wrong one. */
const BLAMES_THE_REQUEST: readonly number[] = [
  ErrorCode.ParseError,
  ErrorCode.InvalidRequest,
  ErrorCode.MethodNotFound,
  ErrorCode.InvalidParams,
];

/** The response to an invalid request, with its id where it has one. */
export function invalidRequest(message: unknown, problem: string): ResponseMessage {
  const id = isMembers(message) && isId(message.id) ? message.id : null;
  return errorResponse(id, ErrorCode.InvalidRequest, `Invalid Request: ${problem}.`);
}

/** How a response's id departs from its call's, if it does: some peers echo 7 as "7". */
export function idQuirk(answer: Members, id: Id): string | undefined {
  return answer.id === id ? undefined : `its id is ${showId(answer.id)}, not ${showId(id)}`;
}

/** The error for a response that `strict` refuses. */
export function refusedResponse(method: string, quirk: string): ProtocolError {
  return new ProtocolError(
    `The answer to "${method}" is not valid JSON-RPC 2.0: ${quirk}. Turn off strict to accept it.`,
  );
}

/** The `RpcError` for a response's `error` member, which may be a bare string or lack a code. */
export function remoteError(error: unknown, method: string | undefined): RpcError {
  const { code, message, data } = isMembers(error) ? error : ({ message: error } as Members);
  const hasText = typeof message === 'string';
  const rpcError = new RpcError(
    typeof code === 'number' ? code : ErrorCode.InternalError,
    hasText ? message : 'The other side answered with an error that has no message.',
    hasText || data !== undefined ? data : error,
  );
  rpcError.method = method;
  return rpcError;
}

/** The response for what a handler returned. */
export function resultResponse(id: Id, result: unknown, dialect: Dialect): ResponseMessage {
  // An encoder would drop these in silence, and leave a response with no result.
  if (typeof result === 'function' || typeof result === 'symbol') {
    return errorResponse(id, ErrorCode.InternalError, `The result cannot be sent: it is a ${typeof result}.`);
  }
  return { jsonrpc: '2.0', id, result: result ?? (dialect.emptyResult === 'object' ? {} : null) };
}

/** Whether a handler threw this in order to answer with it. */
export function isDeliberate(thrown: unknown): thrown is RpcError {
  if (!(thrown instanceof RpcError) || !Number.isInteger(thrown.code)) return false;
  return thrown.method === undefined || !BLAMES_THE_REQUEST.includes(thrown.code);
}

/** The response for what a handler threw. A stack is never sent. */
export function thrownResponse(id: Id, thrown: unknown, maskErrors: boolean): ResponseMessage {
  if (isDeliberate(thrown)) return errorResponse(id, thrown.code, thrown.message, thrown.data);
  return errorResponse(id, ErrorCode.InternalError, maskErrors ? 'Internal error' : messageOf(thrown));
}
