import { ErrorCode } from '../protocol/errors.js';
import { type ErrorObject, errorResponse, type Id, type ResponseMessage } from '../protocol/messages.js';
import { isMembers, type Members } from '../util/values.js';
import type { Outcome } from './elements.js';
import { MULTICALL } from './names.js';
import { NO_CALL } from './requests.js';
import { spellOutForbidden } from './text.js';
import { writeValue } from './write-value.js';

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
