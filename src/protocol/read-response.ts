import { isMembers, type Members } from '../util/values.js';
import { ErrorCode, ProtocolError, RpcError } from './errors.js';
import { type Id, showId } from './messages.js';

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
