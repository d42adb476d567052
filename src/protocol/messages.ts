import { encodeHex } from '../util/bytes.js';
import { choose } from '../util/options.js';
import type { Untyped } from '../util/values.js';

/** A call's id. An integer that a `number` would change is a `bigint`, so that it is echoed exactly. */
export type Id = string | number | bigint | null;

/** A call, or with no `id` a notification. */
export interface RequestMessage {
  jsonrpc: '2.0';
  id?: Id;
  method: string;
  params?: Untyped;
}

/** The `error` member of a response. */
export interface ErrorObject {
  code: number;
  message: string;
  data?: Untyped;
}

/** The response to a call: it has a `result` or an `error`. */
export interface ResponseMessage {
  jsonrpc: '2.0';
  id: Id;
  result?: Untyped;
  /** @internal A result of `null` stands for `undefined`. With no result, a strict peer would refuse the response. */
  isUndefined?: true;
  error?: ErrorObject;
}

/** Turns the messages of one connection into those of another protocol, and back. */
export interface Translator {
  /** What to send for a message or a batch. With `undefined`, nothing is sent. */
  toWire(message: Untyped): unknown;
  /** The message or batch that a decoded value stands for. `undefined` means that it is log text. */
  fromWire(value: Untyped): unknown;
  /** @internal What `toWire` has just returned could not be encoded, so it was never sent. */
  unsent?(): void;
  /** @internal The id of the call that an unreadable text answers, for a protocol that has no `id` to show that. */
  answeredId?(text: string): Id | undefined;
}

/** Whether a value can be a call's id. */
export function isId(value: unknown): value is Id {
  return Number.isFinite(value) || typeof value === 'string' || value === null || typeof value === 'bigint';
}

/** Returns the id for a call of ours, or throws a `TypeError` if no answer could be matched to it. */
export function checkCallId(id: unknown): NonNullable<Id> {
  if (!isId(id) || id === null) throw new TypeError(`A call's id must be a string or a number, not ${showId(id)}.`);
  // The response will carry it as a number, if that has the same digits.
  return typeof id === 'bigint' && String(Number(id)) === String(id) ? Number(id) : id;
}

/** Builds a call, or a notification when `id` is `undefined`, leaving out the members that are absent. */
export function requestMessage(id: Id | undefined, method: string, params: unknown): RequestMessage {
  if (id === undefined) return params === undefined ? { jsonrpc: '2.0', method } : { jsonrpc: '2.0', method, params };
  return params === undefined ? { jsonrpc: '2.0', id, method } : { jsonrpc: '2.0', id, method, params };
}

/** Builds an error response. */
export function errorResponse(id: Id, code: number, message: string, data?: unknown): ResponseMessage {
  return { jsonrpc: '2.0', id, error: data === undefined ? { code, message } : { code, message, data } };
}

/** An id as it is written, for an error or a warning. */
export function showId(id: unknown): string {
  if (typeof id === 'string') return JSON.stringify(id.slice(0, 100));
  return typeof id === 'object' && id !== null ? '(not a valid id)' : String(id);
}

/** How the ids of outgoing calls are made: by a named scheme, or by a function that returns the next one. */
export type IdScheme = 'decimal' | 'hexadecimal' | 'random' | 'uuid' | (() => string | number);

function randomHex(bytes: number): string {
  return encodeHex(crypto.getRandomValues(new Uint8Array(bytes)));
}

/** A short id that no other is likely to equal. */
export function randomId(): string {
  return randomHex(8);
}

// Browsers offer crypto.randomUUID to secure pages only.
function uuid(): string {
  const hex = randomHex(16);
  const variant = (8 + (Number.parseInt(hex.charAt(16), 16) % 4)).toString(16);
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(13, 16)}-${variant}${hex.slice(17, 20)}-${hex.slice(20)}`;
}

/** Returns the function that makes one client's ids. It throws a `TypeError` if the user's gives what is no id. */
export function createIds(scheme: IdScheme = 'decimal'): () => NonNullable<Id> {
  if (typeof scheme === 'function') return () => checkCallId(scheme());
  let count = 0;
  const schemes = { decimal: () => ++count, hexadecimal: () => (++count).toString(16), random: randomId, uuid };
  return choose<() => string | number>('ids', scheme, schemes, 'a function');
}
