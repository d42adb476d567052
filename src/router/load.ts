import { type Limits, pastLimit } from '../protocol/limits.js';
import { isMovedOrShared } from '../protocol/marks.js';
import type { Untyped } from '../util/values.js';

/** About the memory that a running handler takes besides its request: a context, promises and a suspended function. */
const HANDLER_BYTES = 1024;
/** About what V8 takes for an object, a member's slot, a string's header and a view on bytes. */
const OBJECT_BYTES = 48;
const MEMBER_BYTES = 8;
const STRING_BYTES = 16;
const VIEW_BYTES = 200;
/** An object with a key such as "34" also gets a list with room for that index. */
const INDEXES_BYTES = 300;
/** Up to this many objects, a list of those seen is quicker than a set. */
const FEW_OBJECTS = 32;
const NINE = 0x39;
/** Shorter text is not worth a look at whether its characters take one byte or two. */
const LONG_TEXT = 256;
const WIDE_CHARACTER = /[\u0100-\uffff]/;

/** The objects of a message, each once. Its methods return the bytes that they have counted. */
class FoundObjects {
  readonly list: Untyped[] = [];
  seen: Set<unknown> | undefined = undefined;

  add(value: unknown): number {
    if (typeof value === 'string') {
      const isWide = value.length < LONG_TEXT || WIDE_CHARACTER.test(value);
      return MEMBER_BYTES + STRING_BYTES + value.length * (isWide ? 2 : 1);
    }
    const { list, seen } = this;
    if (typeof value === 'object' && value !== null && !(seen ? seen.has(value) : list.includes(value))) {
      seen?.add(value);
      if (list.push(value) === FEW_OBJECTS) this.seen = new Set(list);
    }
    return MEMBER_BYTES;
  }

  addContents(object: Untyped): number {
    let bytes = 0;
    if (Array.isArray(object)) {
      for (let at = 0; at < object.length; at++) bytes += this.add(object[at]);
    } else if (ArrayBuffer.isView(object) || object instanceof ArrayBuffer) {
      bytes += VIEW_BYTES + (isMovedOrShared(object) ? 0 : object.byteLength);
    } else if (object instanceof Map || object instanceof Set) {
      for (const item of object) bytes += this.add(item);
    } else {
      let hasIndexes = false;
      for (const key in object) {
        hasIndexes ||= key.charCodeAt(0) <= NINE;
        bytes += key.length + this.add(object[key]);
      }
      if (hasIndexes) bytes += INDEXES_BYTES;
    }
    return bytes;
  }
}

/**
 * Estimates the memory that a decoded message takes. Its size on the wire does not tell: `{},` grows twentyfold, and one
 * `€` doubles a whole string. Each object counts once, since a codec or a handler may have made cycles.
 */
function memoryOf(message: unknown): number {
  const found = new FoundObjects();
  let bytes = found.add(message);
  try {
    for (let next = 0; next < found.list.length; next++) bytes += OBJECT_BYTES + found.addContents(found.list[next]);
  } catch {
    // A handler has put a getter that throws into its params. What was counted until then will do.
  }
  return bytes;
}

/** Counts the memory that one client's requests hold while their handlers run, for `limits.bufferedBytes`. */
export class Load {
  /** A load that counts these bytes too, such as that of a whole server. */
  parent: Load | undefined;
  bytes = 0;
  /** The client's unsent output, which counts toward the same limit. */
  output: { readonly bufferedBytes: number } | undefined;

  constructor(parent?: Load) {
    this.parent = parent;
  }

  /** A negative number takes bytes off. */
  add(bytes: number): void {
    this.bytes += bytes;
    this.parent?.add(bytes);
  }

  /** Counts a call until the function that this returns is called, which must happen once. */
  hold(message: unknown): () => void {
    return this.holdBytes(HANDLER_BYTES + memoryOf(message), false);
  }

  /** The same for a notification, which cannot be refused. A connection slows its sender instead. */
  holdNotification(message: unknown): () => void {
    return this.holdBytes(HANDLER_BYTES + memoryOf(message), true);
  }

  protected holdBytes(bytes: number, _isNotification: boolean): () => void {
    this.add(bytes);
    return () => this.add(-bytes);
  }
}

/** Why a load has no room for another request, if it has none. */
export function overloadOf(load: Load, limits: Limits): string | undefined {
  const bytes = load.bytes + (load.output?.bufferedBytes ?? 0);
  if (bytes <= limits.bufferedBytes) return undefined;
  return pastLimit(`Requests in flight and unsent output hold ${bytes} bytes`, 'bufferedBytes', limits);
}
