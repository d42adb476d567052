import { isMembers, type Members, messageOf, type Untyped } from '../util/values.js';
import type { Dialect } from './dialects.js';
import { describeCode, ErrorCode, ProtocolError, RpcError } from './errors.js';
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

/** vscode-jsonrpc's `ResponseError`, matched by shape. Its handlers throw or return one to answer with it. */
function isResponseError(error: Untyped): boolean {
  return error instanceof Error && typeof (error as Untyped).toJson === 'function';
}

/** The response for what a handler returned. Throws what stands for an error. */
export function resultResponse(id: Id, result: Untyped, dialect: Dialect): ResponseMessage {
  if (result instanceof Error && isResponseError(result)) throw result;
  // An encoder would drop these in silence, and leave a response with no result. Bytes have a costly `toJSON`.
  const encoded = typeof result?.toJSON === 'function' && !ArrayBuffer.isView(result) ? result.toJSON() : result;
  if (typeof encoded === 'function' || typeof encoded === 'symbol') {
    return errorResponse(id, ErrorCode.InternalError, `The result cannot be sent: it is a ${typeof encoded}.`);
  }
  if (encoded !== undefined && result !== null) return { jsonrpc: '2.0', id, result };
  const { emptyResult } = dialect;
  const isObject = emptyResult === 'object' || (emptyResult === 'object-unless-null' && result !== null);
  return { jsonrpc: '2.0', id, result: isObject ? {} : null };
}

/** The result in a response that is no error. */
export function resultIn({ result, isUndefined }: Members): unknown {
  return result ?? (isUndefined === true ? undefined : null);
}

/** Whether another call's error would say something false of this one. `Closing` would say that it never started. */
function isAboutThatCallAlone({ code, message }: RpcError): boolean {
  // Other servers have their own meanings for the code of `Closing`.
  return BLAMES_THE_REQUEST.includes(code) || (code === ErrorCode.Closing && message === describeCode(code));
}

/** Whether a handler threw this in order to answer with it. Another call's -32603 is a throw too, and is masked. */
export function isDeliberate(thrown: Untyped, maskErrors = false): thrown is RpcError {
  try {
    if (!(thrown instanceof RpcError || isResponseError(thrown)) || !Number.isInteger(thrown.code)) return false;
    if (thrown.method === undefined) return true;
    return !isAboutThatCallAlone(thrown) && !(maskErrors && thrown.code === ErrorCode.InternalError);
  } catch {
    // Any look at a revoked proxy throws.
    return false;
  }
}

/** The response for what a handler threw. A stack is never sent. */
export function thrownResponse(id: Id, thrown: unknown, maskErrors: boolean): ResponseMessage {
  try {
    if (isDeliberate(thrown, maskErrors)) return errorResponse(id, thrown.code, thrown.message, thrown.data);
  } catch (cause) {
    // A getter in the data has thrown.
    return thrownResponse(id, new Error(messageOf(cause)), maskErrors);
  }
  return errorResponse(id, ErrorCode.InternalError, maskErrors ? 'Internal error' : messageOf(thrown));
}

/** How a response's id departs from its call's, if it does: some peers echo 7 as "7". */
export function idQuirk(response: Members, id: Id): string | undefined {
  return response.id === id ? undefined : `its id is ${showId(response.id)}, not ${showId(id)}`;
}

/** The error for a response that `strict` refuses. */
export function refusedResponse(method: string, quirk: string): ProtocolError {
  return new ProtocolError(
    `The answer to "${method}" is not valid JSON-RPC 2.0: ${quirk}. Turn off strict to accept it.`,
  );
}

/** The members of an `error` that has another shape: a bare string, or a list such as `[code, message]`. */
function errorMembers(error: unknown): Members {
  if (isMembers(error))
    return {
      ...error,
      message: error.message ?? error.msg ?? error.description ?? error.faultString,
      code: error.code ?? error.faultCode,
    };
  const isPair = Array.isArray(error) && typeof error[1] === 'string';
  return isPair ? { code: error[0], message: error[1], data: error[2] } : { message: error };
}

/** The `RpcError` for a response's `error` member, of whatever shape. What does not fit is kept in `data`. */
export function remoteError(error: unknown, method: string | undefined): RpcError {
  const { code: given, message, data } = errorMembers(error);
  const code = typeof given === 'string' && /^-?\d+$/.test(given) ? Number(given) : given;
  const hasText = typeof message === 'string';
  const fits = hasText && (code === undefined || typeof code === 'number');
  const rpcError = new RpcError(
    typeof code === 'number' ? code : ErrorCode.InternalError,
    hasText ? message : 'The other side answered with an error that has no message.',
    fits || data !== undefined ? data : error,
  );
  rpcError.method = method;
  return rpcError;
}
