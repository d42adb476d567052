import type { Dialect } from './dialects.js';
import { ErrorCode, ProtocolError, RpcError } from './errors.js';
import { errorMessage, type Id, isId, isMembers, type Members, type ResponseMessage, showId } from './messages.js';

/** Whether a decoded value is meant as an answer. All else is a request, valid or not. */
export function isAnswer(message: unknown): message is Members {
  if (!isMembers(message) || typeof message.method === 'string') return false;
  if (message.result !== undefined || message.error !== undefined) return true;
  return message.id !== undefined && message.method === undefined && message.params === undefined;
}

/** Why a value is not a valid call or notification, if it is not. */
export function requestProblem(message: unknown, dialect: Dialect, strict: boolean): string | undefined {
  if (!isMembers(message)) return Array.isArray(message) && message.length === 0 ? 'an empty batch' : 'not an object';
  const { jsonrpc, method, id, params } = message;
  if (typeof method !== 'string') return '"method" must be a string';
  if (jsonrpc !== '2.0' && (strict || jsonrpc !== undefined)) return '"jsonrpc" must be "2.0"';
  if (id !== undefined && !isId(id)) return '"id" must be a string, a number or null';
  if (params === undefined || dialect.params === 'any') return undefined;
  const isValid = params === null ? !strict || dialect.noParams === 'null' : typeof params === 'object';
  return isValid ? undefined : '"params" must be an array or an object';
}

/** The answer to an invalid request, with its id where it has one. */
export function invalidRequest(message: unknown, problem: string): ResponseMessage {
  const id = isMembers(message) && isId(message.id) ? message.id : null;
  return errorMessage(id, ErrorCode.InvalidRequest, `Invalid Request: ${problem}.`);
}

/** How an answer departs from the specification, if it does. Only `strict` minds. */
export function answerQuirk({ jsonrpc, result, error }: Members): string | undefined {
  if (jsonrpc !== '2.0') return '"jsonrpc" is not "2.0"';
  if ((result === undefined) === (error === undefined)) return 'it needs exactly one of "result" and "error"';
  if (error === undefined) return undefined;
  const isWhole = isMembers(error) && Number.isInteger(error.code) && typeof error.message === 'string';
  return isWhole ? undefined : '"error" needs an integer "code" and a "message"';
}

/** How an answer's id departs from its call's, if it does: some peers echo 7 as "7". */
export function idQuirk(answer: Members, id: Id): string | undefined {
  return answer.id === id ? undefined : `its id is ${showId(answer.id)}, not ${showId(id)}`;
}

/** Whether an answer is an error. Some peers send `error: null` beside a result. */
export function isFailure({ error }: Members): boolean {
  return error !== undefined && error !== null;
}

/** The error for an answer that `strict` refuses. */
export function refusedAnswer(method: string, quirk: string): ProtocolError {
  return new ProtocolError(
    `The answer to "${method}" is not valid JSON-RPC 2.0: ${quirk}. Turn off strict to accept it.`,
  );
}

/** The `RpcError` for an answer's `error` member, which may be a bare string or lack a code. */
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
