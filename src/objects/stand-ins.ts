import { byRefMarks } from '../protocol/arguments.js';
import { isPlain, type Members, type Untyped } from '../util/values.js';
import { type Key, Path } from './path.js';

/** The key that marks StreamJsonRpc's stand-in for an object. */
export const MARSHALED = '__jsonrpc_marshaled';
/** The key that marks a stand-in of ours. Its value says what for. */
export const MARKER = '__jsonrpc_duplex';

/** Data that has such a key is sent with one `~` more after it, and so is never taken for a stand-in. */
const LOOK_ALIKE = /^__jsonrpc_(marshaled|duplex)~*$/;

/** What a sender's `Replace` returns for a value that goes as data. */
export const DATA = Symbol('data');

type Visit = (value: object, key: Key) => unknown;

/** Gives the stand-in for an object or a function. `refuse` makes an error that names its path. */
export type Replace = (value: object, key: Key, refuse: (what: string, remedy: string) => TypeError) => unknown;

function isLookAlike(key: string): boolean {
  return key.length >= MARKER.length && LOOK_ALIKE.test(key);
}

function escapeKey(key: string): string {
  return isLookAlike(key) ? `${key}~` : key;
}

function unescapeKey(key: string): string {
  return isLookAlike(key) ? key.slice(0, -1) : key;
}

/** From this depth on a value is left to the full walk, which also finds cycles. */
const MOST_GLANCED_DEPTH = 32;

/**
 * Whether a value surely has no reference, no stand-in and no look-alike in it. Most have none, and this tells so
 * several times faster than the walks below.
 */
export function isMereData(value: unknown): boolean {
  return isScalar(value) || holdsMereData(value, byRefMarks(), 0);
}

function isScalar(value: unknown): boolean {
  return typeof value === 'object' ? value === null : typeof value !== 'function';
}

function holdsMereData(value: Untyped, marks: WeakSet<object> | undefined, depth: number): boolean {
  if (typeof value === 'function' || depth > MOST_GLANCED_DEPTH || marks?.has(value)) return false;
  if (ArrayBuffer.isView(value)) return true;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Date.prototype) return true;
  if (value.toJSON !== undefined || value[Symbol.asyncIterator] !== undefined) return false;
  if (prototype === Array.prototype) {
    for (let at = 0; at < value.length; at++) {
      if (!isScalar(value[at]) && !holdsMereData(value[at], marks, depth + 1)) return false;
    }
    return true;
  }
  if (prototype !== Object.prototype) return false;
  for (const key in value) {
    const member = value[key];
    if (isLookAlike(key) || (!isScalar(member) && !holdsMereData(member, marks, depth + 1))) return false;
  }
  return true;
}

function visited(value: unknown, key: Key, visit: Visit): unknown {
  return (typeof value === 'object' && value !== null) || typeof value === 'function' ? visit(value, key) : value;
}

// The next three return what they were given unless something in it changes. The user's own values are never changed.

function mapList(list: readonly unknown[], visit: Visit): readonly unknown[] {
  let copy: unknown[] | undefined;
  for (let index = 0; index < list.length; index++) {
    const item = list[index];
    const mapped = visited(item, index, visit);
    if (Object.is(mapped, item)) continue;
    copy ??= Array.from(list);
    copy[index] = mapped;
  }
  return copy ?? list;
}

function mapMembers(members: Members, visit: Visit, rename: (key: string) => string): Members {
  const keys = Object.keys(members);
  let entries: [string, unknown][] | undefined;
  for (let index = 0; index < keys.length; index++) {
    const key = keys[index] as string;
    const member = members[key];
    const mapped = visited(member, key, visit);
    const renamed = rename(key);
    if (renamed !== key || !Object.is(mapped, member)) entries ??= keys.slice(0, index).map((at) => [at, members[at]]);
    entries?.push([renamed, mapped]);
  }
  return entries ? Object.fromEntries(entries) : members;
}

/** Maps what a `Map` or a `Set` holds. An instance of any other class, their subclasses included, is left whole. */
function mapCollection(value: object, visit: Visit): object {
  const tag = (value as Set<unknown>)[Symbol.toStringTag];
  if ((tag !== 'Map' && tag !== 'Set') || value.constructor.name !== tag) return value;
  const collection = value as Map<unknown, unknown>;
  const values = [...collection.values()];
  const newValues = mapList(values, visit);
  if (tag === 'Set') return newValues === values ? value : new Set(newValues);
  const keys = [...collection.keys()];
  const newKeys = mapList(keys, (key, index) => visit(key, -1 - (index as number)));
  return newKeys === keys && newValues === values ? value : new Map(newKeys.map((key, at) => [key, newValues[at]]));
}

/** Who is sending a value, and how. */
interface Sending {
  /** The extension, and the member of the message, for errors. */
  readonly carrier: string;
  readonly member: string;
  /** Whether the codec sends an instance as what it is. Any other codec sends its own members. */
  readonly keepsValues: boolean | undefined;
}

/** A value as it is sent: with the stand-ins that `replace` gives, and with its look-alike keys escaped. */
export function withStandIns(root: unknown, { carrier, member, keepsValues }: Sending, replace: Replace): unknown {
  const path = new Path(carrier);
  let currentKey: Key = member;
  const refuse = (what: string, remedy: string): TypeError => path.refusal(what, remedy, currentKey);

  const visit = (value: object, key: Key, asksToJson = true): unknown => {
    currentKey = key;
    const standIn = replace(value, key, refuse);
    if (standIn !== DATA) return standIn;
    if (ArrayBuffer.isView(value) || value instanceof Date) return value;
    const { toJSON } = value as Members;
    if (asksToJson && typeof toJSON === 'function') {
      const shown = toJSON.call(value, String(key));
      const mapped = visited(shown, key, (inner) => visit(inner, key, false));
      return Object.is(mapped, shown) ? value : mapped;
    }
    path.enter(value, key);
    let mapped: unknown;
    if (Array.isArray(value)) mapped = mapList(value, visit);
    else if (keepsValues && !isPlain(value)) mapped = mapCollection(value, visit);
    else mapped = mapMembers(value as Members, visit, escapeKey);
    path.leave();
    return mapped;
  };
  path.enter({}, '');
  return visited(root, member, visit);
}

/** Undoes `withStandIns`. `revive` gives the value for each stand-in, and throws if it knows of none. */
export function withoutStandIns(root: unknown, revive: (standIn: Members, key: Key) => unknown): unknown {
  const visit: Visit = (value, key) => {
    if (Array.isArray(value)) return mapList(value, visit);
    if (!isPlain(value)) return mapCollection(value, visit);
    const members = value as Members;
    return MARKER in members || MARSHALED in members ? revive(members, key) : mapMembers(members, visit, unescapeKey);
  };
  return visited(root, '', visit);
}
