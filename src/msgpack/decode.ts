import { type Envelope, emptyEnvelope, noteKey } from '../protocol/envelope.js';
import { ErrorCode } from '../protocol/errors.js';
import { type Limits, pastLimit } from '../protocol/limits.js';
import { isId } from '../protocol/messages.js';
import { messageOf } from '../util/values.js';
import {
  broken,
  type ContentLimit,
  OUTLINED_EXCESS,
  type Outline,
  refused,
  Unreadable,
} from '../wire/json/unreadable.js';
import { Cursor, type Extensions, isArray, isBinary, isMap, SCALAR, spells, textStart } from './cursor.js';
import { unpackAround } from './placeholders.js';

/** JSON spends this on each array or object. MessagePack can spend one byte, and so fill three times the memory. */
const JSON_BYTES_PER_CONTAINER = 3;
/** An empty `Uint8Array` takes the memory of this many empty objects. */
const CONTAINERS_PER_BINARY = 3;

/** msgpackr makes a `DataView` for each array that it is given, which takes longer than copying a small body to here. */
const smallBody = /* @__PURE__ */ new Uint8Array(1024);

/** How a codec uses MessagePack. */
export interface Format {
  readonly name: string;
  readonly extensions: Extensions;
  /** One of msgpackr's readers. */
  readonly unpacker: { unpack(bytes: Uint8Array, length?: number): unknown };
  /** A body may take the memory that JSON of `messageBytes` could, or of this size if that is more. */
  readonly leastJsonBytes: number;
}

/**
 * Decodes the bytes from `start` on, within the limits. Throws an `Unreadable`.
 * `revive` finishes a message that holds an `undefined`, and what it throws refuses the message.
 */
export function decode(
  bytes: Uint8Array,
  start: number,
  limits: Limits,
  format: Format,
  revive?: (message: unknown) => unknown,
): unknown {
  // msgpackr gets a view of our own. It adds a property to what it is given, and from a Buffer it would read Buffers.
  const body = new Uint8Array(bytes.buffer, bytes.byteOffset + start, bytes.length - start);
  const awkward: number[] = [];
  const cursor = new Cursor(body, format.extensions, awkward);
  let passed: PassedLimit;
  let message: unknown;
  try {
    passed = check(cursor, limits, format);
    if (passed === undefined) message = unpack(body, awkward, format);
  } catch (cause) {
    throw broken(format.name, cause, outline(body, limits, format));
  }
  if (passed !== undefined) throw refusal(passed, limits, outline(body, limits, format));
  try {
    return cursor.hasUndefined ? revive?.(message) : message;
  } catch (cause) {
    throw new Unreadable(ErrorCode.InvalidRequest, messageOf(cause), outline(body, limits, format), { cause });
  }
}

type PassedLimit = ContentLimit | 'messageBytes' | undefined;

function refusal(limit: NonNullable<PassedLimit>, limits: Limits, seen: Outline): Unreadable {
  if (limit !== 'messageBytes') return refused(limit, limits, seen);
  const message = pastLimit('The message has more arrays, maps and binaries than JSON could have', limit, limits);
  return new Unreadable(ErrorCode.InvalidRequest, message, seen);
}

/** Steps through the body before any value is built. Returns the limit that it passes, and throws if it is broken. */
function check(cursor: Cursor, limits: Limits, { leastJsonBytes }: Format): PassedLimit {
  const { bytes } = cursor;
  let left = cursor.step();
  if (isArray(bytes[0] as number) && left > limits.batchSize) return 'batchSize';
  if (left !== SCALAR && limits.depth < 1) return 'depth';
  let containersLeft = Math.max(limits.messageBytes, leastJsonBytes) / JSON_BYTES_PER_CONTAINER;
  let isInMap = isMap(bytes[0] as number);
  let valuesLeft = (limits.values ?? Infinity) - 1 - (isInMap ? left / 2 : Math.max(left, 0));
  // For each container around the current one: how many of its keys and values are left, and whether it is a map.
  const leftAbove: number[] = [];
  const isInMapAbove: boolean[] = [];
  while (valuesLeft >= 0 && (left > 0 || leftAbove.length > 0)) {
    if (left-- === 0) {
      left = leftAbove.pop() as number;
      isInMap = isInMapAbove.pop() as boolean;
      continue;
    }
    const start = cursor.at;
    const type = bytes[start] as number;
    const inside = cursor.step();
    // In a map, an odd number is left after each key.
    if (isInMap && left % 2 === 1 && isBinary(type)) cursor.noteBinaryKey(start);
    if (inside === SCALAR) continue;
    if (leftAbove.push(left) >= limits.depth) return 'depth';
    // A record's members take one byte each, and as much memory as those that JSON would spell out.
    containersLeft -= isArray(type) || isMap(type) ? 1 : 1 + inside;
    if (containersLeft < 0) return 'messageBytes';
    isInMapAbove.push(isInMap);
    isInMap = isMap(type);
    valuesLeft -= isInMap ? inside / 2 : inside;
    left = inside;
  }
  if (valuesLeft < 0) return 'values';
  if (cursor.binaries * CONTAINERS_PER_BINARY > containersLeft) return 'messageBytes';
  if (cursor.objection !== undefined) throw new Error(cursor.objection);
  if (cursor.at < bytes.length) throw new Error(`${bytes.length - cursor.at} bytes follow its end`);
  return undefined;
}

function unpack(bytes: Uint8Array, awkward: readonly number[], { unpacker }: Format): unknown {
  if (awkward.length > 0) return unpackAround(bytes, awkward, (copy) => unpacker.unpack(copy));
  if (bytes.length > smallBody.length) return unpacker.unpack(bytes);
  smallBody.set(bytes);
  return unpacker.unpack(smallBody, bytes.length);
}

/** No key of a message is shorter than `id`, which takes this much. */
const SHORTEST_KEY_BYTES = 3;

/** The ids and kinds of the messages in a body that cannot be decoded, as far as they can be seen. */
function outline(body: Uint8Array, limits: Limits, format: Format): Outline {
  const cursor = new Cursor(body, 'timestamps and records');
  const isBatch = isArray(body[0] as number);
  const envelopes: Envelope[] = [];
  // Only a message's first id is decoded, since it may have millions.
  let hasId = false;

  function readId(bytes: Uint8Array): unknown {
    const awkward: number[] = [];
    check(new Cursor(bytes, 'timestamps', awkward), limits, format);
    return unpack(bytes, awkward, format);
  }

  function readMember(envelope: Envelope, keyStart: number, keyEnd: number): void {
    if (keyEnd - keyStart < SHORTEST_KEY_BYTES) {
      cursor.skip(1);
      return;
    }
    const name = textStart(body, keyStart);
    const isIdKey = noteKey(envelope, (key) => spells(body, name, keyEnd, key));
    const start = cursor.at;
    const inside = cursor.step();
    cursor.skip(inside);
    if (inside !== SCALAR || hasId || !isIdKey) return;
    hasId = true;
    const id = readId(body.subarray(start, cursor.at));
    if (isId(id)) envelope.id = id;
  }

  function readMessage(): void {
    const start = cursor.at;
    const count = cursor.step();
    if (count === SCALAR || isArray(body[start] as number)) {
      cursor.skip(count);
      return;
    }
    const envelope = emptyEnvelope();
    envelopes.push(envelope);
    hasId = false;
    const keys = cursor.recordKeys(start);
    for (let index = 0; index < count; index += keys ? 1 : 2) {
      const keyStart = keys?.[index] ?? cursor.at;
      if (keys === undefined) cursor.skip(1);
      readMember(envelope, keyStart, keys?.[index + 1] ?? cursor.at);
    }
  }

  try {
    const entries = isBatch ? Math.min(cursor.step(), limits.batchSize + OUTLINED_EXCESS) : 1;
    for (let entry = 0; entry < entries; entry++) readMessage();
  } catch {
    // The outline ends where the body breaks.
  }
  return { isBatch, envelopes };
}
