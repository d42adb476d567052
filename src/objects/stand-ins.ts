// A stand-in is a plain object with a marker key, which goes on the wire in the place of a reference or an error.
import { marks } from '../protocol/marks.js';
import { isPlain, type Members, type Untyped } from '../util/values.js';
import { type Key, Path } from '../wire/path.js';
import type { Refuse } from '../wire/values.js';
import { builtInClassOf, define, isError, isOrdinary, shownAs } from './classes.js';

/** The key that marks StreamJsonRpc's stand-in for an object. */
export const MARSHALED = '__jsonrpc_marshaled';
/** The key that marks a stand-in of ours. Its value says what for. */
export const MARKER = '__jsonrpc_duplex';

/** Data that has such a key is sent with one `~` more after it, and so is never taken for a stand-in. */
const LOOK_ALIKE = /^__jsonrpc_(marshaled|duplex)~*$/;

/** What a sender's `Replace` returns for a value that goes as data. */
export const DATA = Symbol('data');

/** Gives the stand-in for an object or a function. `refuse` makes an error that names its path. */
export type Replace = (value: object, key: Key, refuse: Refuse) => unknown;

function isLookAlike(key: string): boolean {
  return key.length >= MARKER.length && LOOK_ALIKE.test(key);
}

/** A value that goes deeper than this may have a cycle, so it is left to `rewrite`. */
const DEEPEST_QUICK_CHECK = 32;
/** So is one with more objects than this. They may be a few shared ones, with exponentially many ways to them. */
const MOST_QUICK_OBJECTS = 2 ** 18;

/**
 * Whether a value surely has no reference, no stand-in and no look-alike in it. Most have none, and this tells so
 * several times faster than `rewrite`.
 */
export function isMereData(value: unknown): boolean {
  return isScalar(value) || holdsMereData(value, { marks: marks.values, objects: 0 }, 0);
}

function isScalar(value: unknown): boolean {
  return typeof value === 'object' ? value === null : typeof value !== 'function';
}

/** One run of the quick check. */
interface QuickCheck {
  readonly marks: WeakSet<object> | undefined;
  objects: number;
}

function holdsMereData(value: Untyped, check: QuickCheck, depth: number): boolean {
  if (depth > DEEPEST_QUICK_CHECK || ++check.objects > MOST_QUICK_OBJECTS) return false;
  if (typeof value === 'function' || check.marks?.has(value)) return false;
  if (ArrayBuffer.isView(value)) return true;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Date.prototype) return true;
  if (value.toJSON !== undefined || value[Symbol.asyncIterator] !== undefined) return false;
  if (prototype === Array.prototype) {
    for (let at = 0; at < value.length; at++) {
      if (!isScalar(value[at]) && !holdsMereData(value[at], check, depth + 1)) return false;
    }
    return true;
  }
  if (prototype !== Object.prototype) return false;
  for (const key in value) {
    const member = value[key];
    if (isLookAlike(key) || (!isScalar(member) && !holdsMereData(member, check, depth + 1))) return false;
  }
  return true;
}

/** What to change in a value. */
interface Rules {
  /** Gives what takes the place of an object or a function, or `DATA` if it stays. */
  replace(value: object, key: Key): unknown;
  /** Gives the new name of a key that looks like a marker. */
  rename(key: string): string;
  /** Only a value that is being sent has instances to look into, and a path to keep for errors. */
  readonly sending?: { readonly path: Path; membersOf(instance: object): object | undefined };
}

/** A changed copy of a value, or the value itself if there is nothing to change in it. Cycles keep their shape. */
function rewrite(root: unknown, rootKey: Key, { replace, rename, sending }: Rules): unknown {
  const copies = new Map<object, { readonly copy: object; isComplete: boolean }>();
  let changes = 0;
  let hasCycle = false;

  /** `owner` is the object whose `toJSON` gave this value, if any did. */
  function visit(value: Untyped, key: Key, owner: object = value): unknown {
    if (isScalar(value)) return value;
    const replacement = replace(value, key);
    if (replacement !== DATA) {
      changes++;
      return replacement;
    }
    const known = copies.get(owner);
    if (known) {
      hasCycle ||= !known.isComplete;
      return known.copy;
    }
    const shown = sending && owner === value ? shownAs(value, key) : value;
    return shown === value ? copyObject(value, key, owner) : visit(shown, key, owner);
  }

  function copyObject(value: object, key: Key, owner: object): object {
    const collection = emptyCollectionLike(value);
    const source = collection || isPlain(value) ? value : sending?.membersOf(value);
    if (source === undefined) return value;
    const entry = { copy: collection ?? {}, isComplete: false };
    const changesBefore = changes;
    copies.set(owner, entry);
    sending?.path.enter(value, key);
    fill(entry.copy, source);
    sending?.path.leave();
    entry.isComplete = true;
    // A handle may be in a message only once, so an object with a stand-in in it is rewritten each time that it is met.
    // Only a value with cycles is spared that, since there the ways to one object may be exponentially many.
    if (sending && changes > changesBefore && !hasCycle) copies.delete(owner);
    return entry.copy;
  }

  function fill(copy: Untyped, source: Untyped): void {
    if (Array.isArray(copy)) {
      for (let index = 0; index < source.length; index++) copy.push(visit(source[index], index));
    } else if (copy instanceof Set) {
      for (const [index, member] of [...source].entries()) copy.add(visit(member, index));
    } else if (copy instanceof Map) {
      for (const [index, [key, member]] of [...source].entries())
        copy.set(visit(key, -1 - index), visit(member, index));
    } else {
      for (const key of Object.keys(source)) {
        const name = isLookAlike(key) ? rename(key) : key;
        if (name !== key) changes++;
        if (name === '__proto__') define(copy, name, visit(source[key], key), true);
        else copy[name] = visit(source[key], key);
      }
    }
  }

  const copy = visit(root, rootKey);
  return changes > 0 ? copy : root;
}

function emptyCollectionLike(value: object): object | undefined {
  if (Array.isArray(value)) return [];
  const builtIn = isPlain(value) ? undefined : builtInClassOf(value);
  return builtIn === 'Map' ? new Map() : builtIn === 'Set' ? new Set() : undefined;
}

/** Who is sending a value, and how. */
interface Sending {
  /** The extension, and the member of the message, as an error names them. */
  readonly carrier: string;
  readonly member: string;
  /** Whether the codec sends an error as an error. Any other codec sends it as a plain object. */
  readonly keepsValues: boolean | undefined;
}

/** A value as it is sent: with the stand-ins that `replace` gives, and with its look-alike keys escaped. */
export function withStandIns(root: unknown, { carrier, member, keepsValues }: Sending, replace: Replace): unknown {
  const path = new Path(carrier);
  path.enter({}, '');
  function membersOf(instance: Untyped): object | undefined {
    if (!isError(instance)) return isOrdinary(instance) ? instance : undefined;
    const { name, message, code } = instance;
    return keepsValues ? undefined : { ...instance, name, message, code, stack: undefined };
  }
  return rewrite(root, member, {
    replace: (value, key) => replace(value, key, (what, remedy) => path.refusal(what, remedy, key)),
    rename: (key) => `${key}~`,
    sending: { path, membersOf },
  });
}

/** Undoes `withStandIns`. `revive` gives the value for each stand-in, and throws if it knows of none. */
export function withoutStandIns(root: unknown, revive: (standIn: Members, key: Key) => unknown): unknown {
  const isStandIn = (value: object): value is Members => (MARKER in value || MARSHALED in value) && isPlain(value);
  return rewrite(root, '', {
    replace: (value, key) => (isStandIn(value) ? revive(value, key) : DATA),
    rename: (key) => key.slice(0, -1),
  });
}
