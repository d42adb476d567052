// For browsers, package.json chooses the build that never compiles code, which a page's policy would report.
import { Unpackr } from '#msgpackr';
import { ErrorCode } from '../../protocol/errors.js';
import { defaultLimits, type Limits, pastLimit } from '../../protocol/limits.js';
import { broken, type Outline, refused, Unreadable } from '../unreadable.js';
import { Cursor, isArray, SCALAR } from './cursor.js';
import { outlineOfBody } from './outline.js';
import { StandIns } from './stand-ins.js';

/** JSON spends this on each array or object. MessagePack can spend one byte, and so fill three times the memory. */
const JSON_BYTES_PER_CONTAINER = 3;

// @ts-expect-error Its types leave out 'auto', which its manual describes: numbers where they are exact.
const unpacker = /* @__PURE__ */ new Unpackr({ useRecords: false, int64AsType: 'auto', copyBuffers: true });

/** Decodes a body within the limits. Throws an `Unreadable`. */
export function decode(body: Uint8Array, limits: Limits, acceptsRecords: boolean): unknown {
  const awkward: number[] = [];
  let passed: PassedLimit;
  try {
    passed = check(new Cursor(body, acceptsRecords, awkward), limits);
    if (passed === undefined) return unpack(body, awkward);
  } catch (cause) {
    throw broken('MessagePack', cause, outline(body, limits));
  }
  if (passed !== 'messageBytes') throw refused(passed, limits, outline(body, limits));
  const message = pastLimit('The message has more arrays and maps than JSON could have', passed, limits);
  throw new Unreadable(ErrorCode.InvalidRequest, message, outline(body, limits));
}

type PassedLimit = 'depth' | 'batchSize' | 'messageBytes' | undefined;

/** Steps through the body before any value is built. Returns the limit that it passes, and throws if it is broken. */
function check(cursor: Cursor, limits: Limits): PassedLimit {
  const { bytes } = cursor;
  let left = cursor.step();
  if (isArray(bytes[0] as number) && left > limits.batchSize) return 'batchSize';
  if (left !== SCALAR && limits.depth < 1) return 'depth';
  let containersLeft = Math.max(limits.messageBytes, defaultLimits.messageBytes) / JSON_BYTES_PER_CONTAINER;
  const leftAbove: number[] = [];
  while (left > 0 || leftAbove.length > 0) {
    if (left-- === 0) {
      left = leftAbove.pop() as number;
      continue;
    }
    const inside = cursor.step();
    if (inside === SCALAR) continue;
    if (leftAbove.push(left) >= limits.depth) return 'depth';
    if (--containersLeft < 0) return 'messageBytes';
    left = inside;
  }
  if (cursor.objection !== undefined) throw new Error(cursor.objection);
  if (cursor.at < bytes.length) throw new Error(`${bytes.length - cursor.at} bytes follow its end`);
  return undefined;
}

function unpack(bytes: Uint8Array, awkward: readonly number[]): unknown {
  // A view of our own, since msgpackr adds a property to what it is given, and copies a Buffer's bytes as Buffers.
  if (awkward.length === 0) return unpacker.unpack(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length));
  const standIns = new StandIns(bytes, awkward);
  return standIns.restore(unpacker.unpack(standIns.substitute()));
}

function outline(body: Uint8Array, limits: Limits): Outline {
  return outlineOfBody(body, limits, (id) => {
    const awkward: number[] = [];
    check(new Cursor(id, false, awkward), limits);
    return unpack(id, awkward);
  });
}
