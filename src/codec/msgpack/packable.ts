import type { Members } from '../../protocol/messages.js';

/** From this depth on, the ancestors of a value are kept, to tell a cycle from data that is merely deep. */
const WATCHED_FROM_DEPTH = 64;

/** msgpackr mistakes a key of this name for its own note on a record. */
const RESERVED_KEY = '__keys__';

interface Walk {
  readonly ancestors: object[];
  fitsRecords: boolean;
}

/**
 * A message as `JSON.stringify` would see it, in the types that msgpackr writes as standard MessagePack.
 * Only the parts that differ are copied, so ordinary data comes back as it is.
 */
export function toPackable(message: unknown): { value: unknown; fitsRecords: boolean } {
  const walk: Walk = { ancestors: [], fitsRecords: true };
  return { value: convert(message, '', 0, walk), fitsRecords: walk.fitsRecords };
}

function convert(value: unknown, key: string | number, depth: number, walk: Walk): unknown {
  if ((typeof value !== 'object' && typeof value !== 'function') || value === null) return convertScalar(value);
  const { toJSON } = value as Members;
  const shown = typeof toJSON === 'function' && !isBytes(value) ? toJSON.call(value, String(key)) : value;
  if (typeof shown !== 'object' || shown === null) return convertScalar(shown);
  if (depth < WATCHED_FROM_DEPTH) return convertObject(shown, depth + 1, walk);

  const { ancestors } = walk;
  if (ancestors.includes(value)) throw new TypeError('The message has a circular structure, which cannot be encoded.');
  ancestors.push(value);
  const converted = convertObject(shown, depth + 1, walk);
  ancestors.pop();
  return converted;
}

function convertScalar(value: unknown): unknown {
  if (typeof value === 'number') return convertNumber(value);
  if (typeof value === 'bigint' && (value < -(2n ** 63n) || value >= 2n ** 64n)) {
    throw new RangeError(`The bigint ${value} does not fit MessagePack's 64 bits. Send it as a string.`);
  }
  return typeof value === 'function' || typeof value === 'symbol' ? undefined : value;
}

/** msgpackr writes a number past 32 bits as a float, and a `bigint` as the integer that it is. */
function convertNumber(value: number): number | bigint | null {
  if (value >= -(2 ** 31) && value < 2 ** 32) return value;
  if (Number.isSafeInteger(value)) return BigInt(value);
  return Number.isFinite(value) ? value : null;
}

function convertObject(value: object, depth: number, walk: Walk): unknown {
  if (Array.isArray(value)) return convertList(value, depth, walk);
  if (value.constructor === Object) return convertMembers(value as Members, depth, walk);
  if (isBytes(value)) return new Uint8Array(value.buffer, value.byteOffset, value.length);
  if (isBoxed(value)) return convertScalar(value.valueOf());
  return convertMembers({ ...value }, depth, walk);
}

function convertList(list: unknown[], depth: number, walk: Walk): unknown[] {
  let copy: unknown[] | undefined;
  for (let index = 0; index < list.length; index++) {
    const item = list[index];
    if (isReady(item)) continue;
    const converted = convert(item, index, depth, walk);
    if (converted === item) continue;
    copy ??= Array.from(list);
    copy[index] = converted;
  }
  return copy ?? list;
}

function convertMembers(members: Members, depth: number, walk: Walk): Members {
  let copy: Members | undefined;
  for (const key in members) {
    const member = members[key];
    if (key === RESERVED_KEY) walk.fitsRecords = false;
    // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 makes this form free inside for-in, unlike Object.hasOwn
    if (isReady(member) || !Object.prototype.hasOwnProperty.call(members, key)) continue;
    const converted = convert(member, key, depth, walk);
    if (converted === member && converted !== undefined) continue;
    copy ??= { ...members };
    if (converted === undefined) delete copy[key];
    else copy[key] = converted;
  }
  return copy ?? members;
}

/** Most values are strings and small integers, and this spares them a call. */
function isReady(value: unknown): boolean {
  return typeof value === 'string' || (typeof value === 'number' && (value | 0) === value);
}

/** Unlike `instanceof`, this knows the arrays of another realm, such as a test runner's sandbox. */
function isBytes(value: object): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

function isBoxed(value: object): boolean {
  return value instanceof Number || value instanceof String || value instanceof Boolean || value instanceof BigInt;
}
