import { argumentsToParams } from '../protocol/arguments.js';
import { requestMessage } from '../protocol/messages.js';
import { shapeOf } from '../protocol/params.js';
import { excerpt } from '../util/text.js';
import { isMembers, type Members } from '../util/values.js';
import type { Call } from './elements.js';
import { MULTICALL, NAMED_PARAMS } from './names.js';
import { escapeText } from './text.js';
import { writeValue } from './write-value.js';

/** An empty multicall is valid, unlike an empty batch. It is read as one entry with this id, whose answer is dropped. */
export const NO_CALL = -1;

function argumentsOf({ params }: Members): unknown[] {
  if (params === undefined || params === null) return [];
  if (shapeOf(params) !== 'list') return [params];
  return Array.isArray(params) ? params : (params as { toJSON(): unknown[] }).toJSON();
}

function writeMethodCall(method: string, values: string[] | undefined, calls: readonly Members[]): string {
  const named = calls.flatMap(({ params }, position) => (shapeOf(params) === 'object' ? [position] : []));
  const instruction = named.length > 0 ? `<?${NAMED_PARAMS} ${named.join(' ')}?>` : '';
  const params = values ? `<params>${values.map((value) => `<param>${value}</param>`).join('')}</params>` : '';
  return `${instruction}<methodCall><methodName>${escapeText(method)}</methodName>${params}</methodCall>`;
}

/** A `<methodCall>`. */
export function writeCall(call: Members): string {
  const values = Array.from(argumentsOf(call), (value, at) => writeValue(value, `params[${at}]`));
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
