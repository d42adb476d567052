import { isMembers, type Members } from '../util/values.js';
import type { Dialect } from './dialects.js';
import { type Id, isId, type RequestMessage } from './messages.js';

// The one place that recognises a message by its keys, be it decoded, or text or bytes that cannot be decoded.

/** What can be seen of a message without reading its params or its result. */
export interface Envelope {
  id: Id | undefined;
  /** It has a `method`. */
  isRequest: boolean;
  /** It has a `result` or an `error`. */
  isResponse: boolean;
}

/** The keys that say which message this is, as against what it carries. */
export const NAMING_KEYS: readonly string[] = ['jsonrpc', 'id', 'method'];
/** The keys by which a message is recognised. */
export const ENVELOPE_KEYS: readonly string[] = [...NAMING_KEYS, 'params', 'result', 'error'];

/** What older and looser peers send for `jsonrpc`. Their requests mean the same. */
const OTHER_VERSIONS: readonly unknown[] = [undefined, '1.0', '1.1', '1', '2', 1, 2];

const MESSAGE_START = new RegExp(`(\\[\\s*)?\\{\\s*"(${ENVELOPE_KEYS.join('|')})"`);
const CERTAIN_START = /^\s*(\[\s*)?\{\s*"(jsonrpc|method)"\s*:/;

/** Whether a decoded value is meant as a response. All else is a request, valid or not. */
export function isResponse(message: unknown): message is Members {
  if (!isMembers(message)) return false;
  if (typeof message.method === 'string') {
    // Some peers echo the method in a response, and others send `result: null` in a request that has params.
    if (message.id === undefined || (message.result === undefined && message.error === undefined)) return false;
    return (message.result ?? message.error ?? null) !== null || (message.params ?? null) === null;
  }
  if (message.result !== undefined || message.error !== undefined) return true;
  return message.id !== undefined && message.method === undefined && message.params === undefined;
}

/** Whether a decoded value names a method. */
export function hasMethod(message: unknown): message is Members & { method: string } {
  return isMembers(message) && typeof message.method === 'string';
}

/** Whether a decoded value has a `result` or an `error`. */
export function hasOutcome(message: unknown): message is Members {
  return isMembers(message) && ('result' in message || 'error' in message);
}

/** Whether a value is a request that expects a response. */
export function isCall(message: unknown): message is RequestMessage & { id: Id } {
  return isMembers(message) && message.id !== undefined && 'method' in message;
}

/** A valid request as JSON-RPC 2.0 has it. In 1.0, a notification has `id: null`. */
export function inVersion2(request: RequestMessage): RequestMessage {
  return request.id === null && request.jsonrpc !== '2.0' ? { ...request, id: undefined } : request;
}

/** Stricter than `isResponse`, for HTTP: `{ "error": "Forbidden" }` or `{ "id": 7, … }` may come from any web API. */
export function isCertainlyResponse(message: unknown): message is Members {
  if (!isResponse(message)) return false;
  return 'jsonrpc' in message || ('id' in message && (Object.keys(message).length === 1 || hasOutcome(message)));
}

/** Whether a response is an error. Some peers send an `error` of `null`, `false`, `0` or `""` beside a result. */
export function isFailure({ error, result }: Members): boolean {
  return Boolean(error) || (error !== undefined && error !== null && result === undefined);
}

/** Why a value is not a valid call or notification, if it is not. */
export function requestProblem(message: unknown, dialect: Dialect, strict: boolean): string | undefined {
  if (!isMembers(message)) return Array.isArray(message) && message.length === 0 ? 'an empty batch' : 'not an object';
  const { jsonrpc, method, id, params } = message;
  if (typeof method !== 'string') return '"method" must be a string';
  if (jsonrpc !== '2.0' && (strict || !OTHER_VERSIONS.includes(jsonrpc))) return '"jsonrpc" must be "2.0"';
  if (id !== undefined && !isId(id)) return '"id" must be a string, a number or null';
  if (params === undefined || dialect.params === 'any') return undefined;
  const isValid = params === null ? !strict || dialect.noParams === 'null' : typeof params === 'object';
  return isValid ? undefined : '"params" must be an array or an object';
}

/** How a response departs from the specification, if it does. Only `strict` minds. */
export function responseQuirk({ jsonrpc, result, error }: Members): string | undefined {
  if (jsonrpc !== '2.0') return '"jsonrpc" is not "2.0"';
  if ((result === undefined) === (error === undefined)) return 'it needs exactly one of "result" and "error"';
  if (error === undefined) return undefined;
  const isWhole = isMembers(error) && Number.isInteger(error.code) && typeof error.message === 'string';
  return isWhole ? undefined : '"error" needs an integer "code" and a "message"';
}

function hasMessageKeys(has: (key: string) => boolean): boolean {
  return has('jsonrpc') || (has('method') && has('params')) || (has('id') && (has('result') || has('error')));
}

/** Whether a decoded value is meant as JSON-RPC, rather than being a structured log line. */
export function isMeantAsMessage(value: unknown): boolean {
  if (Array.isArray(value)) return value.some((entry) => !Array.isArray(entry) && isMeantAsMessage(entry));
  if (!isMembers(value)) return false;
  // A logger adds its `level` to whatever it is given, even to a message. Text may also be a real message's `meta`.
  if (value.level !== undefined && (value.jsonrpc === undefined || typeof value.level === 'number')) return false;
  if (value.jsonrpc !== undefined || hasMessageKeys((key) => key in value)) return true;
  return hasMethod(value) && !hasForeignKeys(value);
}

/** Whether an object has members that JSON-RPC does not know. */
export function hasForeignKeys(value: Members): boolean {
  return Object.keys(value).some((key) => !ENVELOPE_KEYS.includes(key));
}

/** The same question, for text that does not parse. */
export function looksLikeMessage(text: string): boolean {
  return hasMessageKeys((key) => text.includes(`"${key}"`));
}

/** Where in some text a message seems to start, or -1. */
export function findMessageStart(text: string): number {
  return text.search(MESSAGE_START);
}

/** The opening of a text, up to the colon after its first key, if only a message would open like that. */
export function certainMessageStart(text: string): string | undefined {
  return CERTAIN_START.exec(text)?.[0];
}

/** The envelope of a message of which nothing has been seen yet. */
export function emptyEnvelope(): Envelope {
  return { id: undefined, isRequest: false, isResponse: false };
}

/** Notes in an envelope what one of its keys shows, and says whether that key is the id's. */
export function noteKey(envelope: Envelope, keyIs: (name: string) => boolean): boolean {
  envelope.isRequest ||= keyIs('method');
  envelope.isResponse ||= keyIs('result') || keyIs('error');
  return keyIs('id');
}

/** Whether what can be seen of a message shows a response, and nothing else. */
export function isPlainlyResponse({ isResponse, isRequest }: Envelope): boolean {
  return isResponse && !isRequest;
}

/** The envelope of a decoded message. */
export function envelopeOf(message: Members): Envelope {
  const envelope = emptyEnvelope();
  if (noteKey(envelope, (name) => name in message) && isId(message.id)) envelope.id = message.id;
  return envelope;
}
