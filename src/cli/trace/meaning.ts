// What a message means, be it JSON-RPC under any dialect or the Debug Adapter Protocol.
import { dialects } from '../../protocol/dialects.js';
import {
  hasMethod,
  hasOutcome,
  isFailure,
  isResponse,
  requestProblem,
  responseQuirk,
} from '../../protocol/envelope.js';
import { ErrorCode } from '../../protocol/errors.js';
import { remoteError } from '../../protocol/responses.js';
import { isMembers, type Members } from '../../util/values.js';
import { toJson } from '../io/json.js';

/** For each notification that cancels a call, how its dialect does that. */
const CANCELS = new Map(Object.values(dialects).map(({ cancel }) => [cancel?.method, cancel]));
/** LSP's code for a call that the server has cancelled by itself. */
const SERVER_CANCELLED = -32802;
/** How debug adapters, and servers that have no code for it, confirm a cancellation. */
const CANCELLED = /^(request )?cancell?ed\.?$/i;

/** How a message breaks the protocol. */
interface Breach {
  readonly name: string;
  readonly cause: string;
}

/** A call, or with no id a notification. Ids are JSON. */
export interface Request {
  readonly method: string;
  readonly id: string | undefined;
  readonly params: unknown;
  /** The call that it cancels, and whether that must still be answered. */
  readonly cancels?: { readonly id: string; readonly isAnswered: boolean } | undefined;
  readonly fault?: Breach | undefined;
}

/** An answer. */
export interface Response {
  readonly id: string;
  readonly result?: unknown;
  readonly error?: string | undefined;
  /** It says only that the call was cancelled. */
  readonly isCancellation?: boolean;
  readonly fault?: Breach | undefined;
}

function invalid(cause: string | undefined): Request['fault'] {
  return cause === undefined ? undefined : { name: 'invalid', cause };
}

function cancelling(params: unknown, idKey: string, isAnswered = true): Request['cancels'] {
  return isMembers(params) && idKey in params ? { id: toJson(params[idKey]), isAnswered } : undefined;
}

function readRequest(message: Members & { method: string }): Request {
  const { method, id, params } = message;
  const cancel = CANCELS.get(method);
  return {
    method,
    id: id === undefined ? undefined : toJson(id),
    params,
    cancels: cancel && cancelling(params, cancel.idKey, cancel.answered),
    // A trace does not name its dialect, and one of them takes any params.
    fault: invalid(requestProblem(message, { params: 'any' }, true)),
  };
}

function readResponse(response: Members): Response {
  const id = toJson(response.id);
  const noResult = { name: 'no result', cause: 'the answer has neither "result" nor "error"' };
  const quirk = responseQuirk(response);
  const fault = hasOutcome(response) ? invalid(quirk && `in the answer, ${quirk}`) : noResult;
  if (!isFailure(response)) return { id, fault, result: response.result };
  const { code, message } = remoteError(response.error, undefined);
  const isCancellation = code === ErrorCode.RequestCancelled || code === SERVER_CANCELLED || CANCELLED.test(message);
  return isCancellation ? { id, fault, isCancellation } : { id, fault, error: `${code}: ${message}` };
}

function readDapResponse({ request_seq, success, message = 'The request has failed.' }: Members): Response {
  const id = toJson(request_seq);
  if (success === true) return { id };
  if (success !== false) return { id, fault: { name: 'no result', cause: 'the answer has no "success"' } };
  const error = typeof message === 'string' ? message : toJson(message);
  return CANCELLED.test(error) ? { id, isCancellation: true } : { id, error };
}

function readDap(message: Members): Request | Response | undefined {
  const { type, seq, command, event, body, arguments: params } = message;
  if (type === 'response' && 'request_seq' in message) return readDapResponse(message);
  if (type === 'event' && typeof event === 'string') return { method: event, id: undefined, params: body };
  if (type !== 'request' || typeof command !== 'string') return undefined;
  const cancels = command === 'cancel' ? cancelling(params, 'requestId') : undefined;
  return { method: command, id: toJson(seq), params, cancels };
}

/** Reads a message that is no batch. Returns nothing if it is neither a request nor a response. */
export function meaningOf(message: unknown): Request | Response | undefined {
  if (hasMethod(message)) return readRequest(message);
  if (isResponse(message)) return readResponse(message);
  return isMembers(message) ? readDap(message) : undefined;
}

/** Under MCP, a tool that fails gives a result with `isError`, and no error answer. Returns what such a result says. */
export function toolFailure(method: string, result: unknown): string | undefined {
  if (!isMembers(result) || result.isError !== true || (method !== 'tools/call' && method !== 'tasks/result'))
    return undefined;
  const text = [result.content]
    .flat()
    .filter(isMembers)
    .find((item) => typeof item.text === 'string')?.text;
  return text ? `The tool failed: ${text}` : 'The tool failed.';
}
