// A stand-in is a plain object with a marker key, which goes on the wire in the place of a reference or an error.
import { markedValues } from '../protocol/marks.js';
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

function escapeKey(key: string): string {
  return isLookAlike(key) ? `${key}~` : key;
}

function unescapeKey(key: string): string {
  return isLookAlike(key) ? key.slice(0, -1) : key;
}

/** A value that goes deeper than this may have a cycle, so it is left to the `Rewriter`. */
const DEEPEST_QUICK_CHECK = 32;

/**
 * Whether a value surely has no reference, no stand-in and no look-alike in it. Most have none, and this tells so
 * several times faster than the `Rewriter`.
 */
export function isMereData(value: unknown): boolean {
  return isScalar(value) || holdsMereData(value, markedValues(), 0);
}

function isScalar(value: unknown): boolean {
  return typeof value === 'object' ? value === null : typeof value !== 'function';
}

function holdsMereData(value: Untyped, marks: WeakSet<object> | undefined, depth: number): boolean {
  if (typeof value === 'function' || depth > DEEPEST_QUICK_CHECK || marks?.has(value)) return false;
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

/** What to change in a value. */
interface Rules {
  /** Gives what takes the place of an object or a function, or `DATA` if it stays. */
  replace(value: object, key: Key): unknown;
  rename(key: string): string;
  /** The members to look into, of an object that is not plain. With none, it is left whole. */
  membersOf(instance: object): object | undefined;
  /** Gives what an object is sent as, if that is not the object itself. */
  show?(value: object, key: Key): unknown;
  /** An object with a replacement in it is rewritten each time that it is met, rather than once. */
  readonly repeats?: boolean;
}

/** Makes a changed copy of one value. Cycles keep their shape, and the value itself is never changed. */
class Rewriter {
  readonly #rules: Rules;
  readonly #path: Path | undefined;
  readonly #copies = new Map<object, { readonly copy: object; isComplete: boolean }>();
  #changes = 0;
  #hasCycle = false;

  constructor(rules: Rules, path?: Path) {
    this.#rules = rules;
    this.#path = path;
  }

  /** Returns the value itself if there is nothing to change in it. */
  rewrite(root: unknown, key: Key): unknown {
    const copy = this.#visit(root, key);
    return this.#changes > 0 ? copy : root;
  }

  /** `owner` is the object whose `toJSON` gave this value, if any did. */
  #visit(value: Untyped, key: Key, owner: object = value): unknown {
    if (isScalar(value)) return value;
    const replacement = this.#rules.replace(value, key);
    if (replacement !== DATA) {
      this.#changes++;
      return replacement;
    }
    const known = this.#copies.get(owner);
    if (known) {
      this.#hasCycle ||= !known.isComplete;
      return known.copy;
    }
    const shown = owner === value && this.#rules.show ? this.#rules.show(value, key) : value;
    return shown === value ? this.#copy(value, key, owner) : this.#visit(shown, key, owner);
  }

  #copy(value: object, key: Key, owner: object): object {
    const copy = emptyCollectionLike(value) ?? {};
    const source = isPlain(value) || !isPlain(copy) ? value : this.#rules.membersOf(value);
    if (source === undefined) return value;
    const entry = { copy, isComplete: false };
    const changesBefore = this.#changes;
    this.#copies.set(owner, entry);
    this.#path?.enter(value, key);
    this.#fill(copy, source);
    this.#path?.leave();
    entry.isComplete = true;
    // In a value with cycles, the ways to one object may be exponentially many, so there it is copied only once.
    if (this.#rules.repeats && this.#changes > changesBefore && !this.#hasCycle) this.#copies.delete(owner);
    return copy;
  }

  #fill(copy: object, source: Untyped): void {
    if (Array.isArray(copy)) {
      for (let index = 0; index < source.length; index++) copy.push(this.#visit(source[index], index));
    } else if (copy instanceof Set) {
      for (const [index, member] of [...source].entries()) copy.add(this.#visit(member, index));
    } else if (copy instanceof Map) {
      for (const [index, [key, member]] of [...source].entries()) {
        copy.set(this.#visit(key, -1 - index), this.#visit(member, index));
      }
    } else {
      for (const key of Object.keys(source)) {
        const renamed = this.#rules.rename(key);
        if (renamed !== key) this.#changes++;
        const member = this.#visit(source[key], key);
        if (key === '__proto__') define(copy, key, member, true);
        else (copy as Members)[renamed] = member;
      }
    }
  }
}

function emptyCollectionLike(value: object): object | undefined {
  if (Array.isArray(value)) return [];
  const builtIn = builtInClassOf(value);
  return builtIn === 'Map' ? new Map() : builtIn === 'Set' ? new Set() : undefined;
}

/** Who is sending a value, and how. */
interface Sending {
  /** The extension, and the member of the message, for errors. */
  readonly carrier: string;
  readonly member: string;
  /** Whether the codec sends an error as an error. Any other codec sends it as a plain object. */
  readonly keepsValues: boolean | undefined;
}

/** A value as it is sent: with the stand-ins that `replace` gives, and with its look-alike keys escaped. */
export function withStandIns(root: unknown, { carrier, member, keepsValues }: Sending, replace: Replace): unknown {
  const path = new Path(carrier);
  path.enter({}, '');
  const rules: Rules = {
    replace: (value, key) => replace(value, key, (what, remedy) => path.refusal(what, remedy, key)),
    rename: escapeKey,
    membersOf(instance: Untyped): object | undefined {
      if (!isError(instance)) return isOrdinary(instance) ? instance : undefined;
      const { name, message, code } = instance;
      return keepsValues ? undefined : { ...instance, name, message, code, stack: undefined };
    },
    show: shownAs,
    // Each handle may be in a message only once, and most codecs write an object again each time that they meet it.
    repeats: true,
  };
  return new Rewriter(rules, path).rewrite(root, member);
}

/** Undoes `withStandIns`. `revive` gives the value for each stand-in, and throws if it knows of none. */
export function withoutStandIns(root: unknown, revive: (standIn: Members, key: Key) => unknown): unknown {
  const isStandIn = (value: object): value is Members => (MARKER in value || MARSHALED in value) && isPlain(value);
  const rules: Rules = {
    replace: (value, key) => (isStandIn(value) ? revive(value, key) : DATA),
    rename: unescapeKey,
    membersOf: () => undefined,
  };
  return new Rewriter(rules).rewrite(root, '');
}
