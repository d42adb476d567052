import { ErrorCode } from '../protocol/errors.js';
import {
  type ErrorObject,
  errorResponse,
  type Id,
  type ResponseMessage,
  requestMessage,
} from '../protocol/messages.js';
import { argumentsToParams, shapeOf } from '../protocol/params.js';
import { excerpt, isMembers, type Members } from '../util/values.js';
import type { Call, Outcome } from './elements.js';
import { escapeText, spellOutForbidden, writeValue } from './write-value.js';

/** The method that carries a batch. */
export const MULTICALL = 'system.multicall';

/**
 * XML-RPC has only positional params, so `{ a: 1 }` and `[{ a: 1 }]` are both one struct. This processing instruction,
 * which other servers skip, lists the calls that meant the first, so that a handler gets what its caller passed.
 */
export const NAMED_PARAMS = 'named-params';

/** An empty multicall is valid, unlike an empty batch. It is read as one entry with this id, whose answer is dropped. */
const NO_CALL = -1;

function argumentsOf({ params }: Members): unknown[] {
  if (params === undefined || params === null) return [];
  return Array.isArray(params) ? params : [params];
}

function writeMethodCall(method: string, values: string[] | undefined, calls: readonly Members[]): string {
  const named = calls.flatMap(({ params }, position) => (shapeOf(params) === 'object' ? [position] : []));
  const instruction = named.length > 0 ? `<?${NAMED_PARAMS} ${named.join(' ')}?>` : '';
  const params = values ? `<params>${values.map((value) => `<param>${value}</param>`).join('')}</params>` : '';
  return `${instruction}<methodCall><methodName>${escapeText(method)}</methodName>${params}</methodCall>`;
}

/** A `<methodCall>`. */
export function writeCall(call: Members): string {
  const values = argumentsOf(call).map((value, at) => writeValue(value, 'params', at));
  return writeMethodCall(String(call.method), call.params === undefined ? undefined : values, [call]);
}

/** A `<methodCall>` of `system.multicall`. */
export function writeMulticall(calls: readonly Members[]): string {
  const entries = calls.map((call) => ({ methodName: call.method, params: argumentsOf(call) }));
  return writeMethodCall(MULTICALL, [writeValue(entries, 'batch')], calls);
}

/**
 * A call as a JSON-RPC message, or a multicall as a batch. Each has its position for an id, since all are answered.
 * An entry that is malformed stays so, and the router answers it alone with an error.
 */
export function toRequests({ method, params }: Call, isNamed: (position: number) => boolean): unknown {
  const toRequest = (position: number, name: unknown, args: unknown): unknown => {
    const isUnwrapped = Array.isArray(args) && isNamed(position);
    return requestMessage(position, name as string, isUnwrapped ? argumentsToParams(args) : args);
  };
  if (method !== MULTICALL) return toRequest(0, method, params);
  const entries = params?.length === 1 ? params[0] : undefined;
  if (!Array.isArray(entries)) throw new Error(`${excerpt(MULTICALL)} takes one array, of calls`);
  if (entries.length === 0) return [{ id: NO_CALL }];
  return entries.map((entry, position) => {
    const call = isMembers(entry) ? entry : {};
    return toRequest(position, call.methodName, call.params);
  });
}

function faultOf({ code, message, data }: ErrorObject): Members {
  return { faultCode: code, faultString: spellOutForbidden(message), faultData: data };
}

function writeResult(result: unknown): string {
  return `<methodResponse><params><param>${writeValue(result, 'result')}</param></params></methodResponse>`;
}

/** A `<methodResponse>`. */
export function writeAnswer({ result, error }: ResponseMessage): string {
  if (error === undefined) return writeResult(result);
  return `<methodResponse><fault>${writeValue(faultOf(error), 'fault')}</fault></methodResponse>`;
}

/** The `<methodResponse>` to a multicall: in the order of the calls, a fault, or a result in a list of its own. */
export function writeAnswers(answers: readonly ResponseMessage[]): string {
  const real = answers.filter(({ id }) => id !== NO_CALL);
  return writeResult(real.map(({ result, error }) => (error === undefined ? [result] : faultOf(error))));
}

/** A fault that is not the usual struct is kept whole, as the error's data. */
function toError(id: Id, fault: unknown): ResponseMessage {
  const { faultCode, faultString, faultData } = isMembers(fault) ? fault : ({ faultString: fault } as Members);
  const isNumeric = typeof faultCode === 'string' ? /^-?\d{1,15}$/.test(faultCode) : Number.isInteger(faultCode);
  const hasText = typeof faultString === 'string';
  return errorResponse(
    id,
    isNumeric ? Number(faultCode) : ErrorCode.InternalError,
    hasText ? faultString : 'The other side answered with a fault that has no faultString.',
    isNumeric && hasText ? faultData : fault,
  );
}

/** A response as a JSON-RPC answer. */
export function toAnswer(id: Id, outcome: Outcome): ResponseMessage {
  return 'fault' in outcome ? toError(id, outcome.fault) : { jsonrpc: '2.0', id, result: outcome.result };
}

function outcomeOfEntry(entry: unknown): Outcome {
  if (Array.isArray(entry) && entry.length <= 1) return { result: entry[0] ?? null };
  if (isMembers(entry) && ('faultCode' in entry || 'faultString' in entry)) return { fault: entry };
  throw new Error(`an entry of the result of ${MULTICALL} is neither a fault nor an array of one value`);
}

function toBatchAnswers(result: unknown, calls: readonly Members[]): ResponseMessage[] | undefined {
  // Only its position ties an entry to its call, so with one missing, none can be trusted.
  if (!Array.isArray(result) || result.length !== calls.length) {
    throw new Error(`the result of ${MULTICALL} is not an array with an entry for each of the ${calls.length} calls`);
  }
  const answers = calls.flatMap(({ id }, at) =>
    id === undefined ? [] : [toAnswer(id as Id, outcomeOfEntry(result[at]))],
  );
  return answers.length > 0 ? answers : undefined;
}

/** A response as what JSON-RPC would answer to the message or the batch that was sent. */
export function toAnswersOf(sent: unknown, outcome: Outcome): ResponseMessage | ResponseMessage[] | undefined {
  if (Array.isArray(sent) && 'result' in outcome) return toBatchAnswers(outcome.result, sent);
  if (!isMembers(sent)) return toAnswer(null, outcome);
  return sent.id === undefined && 'result' in outcome ? undefined : toAnswer((sent.id ?? null) as Id, outcome);
}
