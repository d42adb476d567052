import { isByRef, isPlainData } from '../protocol/arguments.js';
import { ignoreErrorEvents, isAsyncIterable, iteratorOf } from '../util/iterables.js';
import { guard, ignore } from '../util/promises.js';

function copyWith(onStream: (stream: AsyncIterable<unknown>) => void, value: unknown): unknown {
  const copyOf = (member: unknown): unknown => copyWith(onStream, member);
  if (typeof value !== 'object' || value === null || isByRef(value)) return value;
  if (isAsyncIterable(value)) onStream(value);
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Map.prototype)
    return new Map([...(value as Map<unknown, unknown>)].map(([key, member]) => [copyOf(key), copyOf(member)]));
  if (prototype === Set.prototype) return new Set([...(value as Set<unknown>)].map(copyOf));
  if (Array.isArray(value)) return value.map(copyOf);
  if (value instanceof Date) return new Date(value);
  if (value instanceof ArrayBuffer) return value.slice(0);
  // Every typed array shares this `slice`. A Buffer's own would not copy.
  if (ArrayBuffer.isView(value) && !(value instanceof DataView)) return Uint8Array.prototype.slice.call(value);
  if (!isPlainData(value) || prototype !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, copyOf(member)]));
}

/** Params as they are now, for a message that is sent later. */
interface Snapshot {
  readonly params: unknown;
  /** Closes the streams in them, if the message is never sent. */
  release(): void;
}

/** Copies params, and looks after the streams in them. Circular ones are left for the peer to refuse. */
export function snapshot(params: unknown): Snapshot {
  const streams = new Set<AsyncIterable<unknown>>();
  const keep = (stream: AsyncIterable<unknown>): void => {
    // A stream may fail during the wait, as that of a missing file does.
    if (!streams.has(stream)) ignoreErrorEvents(stream);
    streams.add(stream);
  };
  const release = (): void => {
    for (const stream of streams) guard((each) => iteratorOf(each).return?.(), stream, ignore);
  };
  try {
    return { params: copyWith(keep, params), release };
  } catch {
    return { params, release };
  }
}
