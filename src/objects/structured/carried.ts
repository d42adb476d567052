// What `structured()` carries. The encoder for byte streams and the cloner for ports both ask here, so they agree.
import { isAsyncIterable } from '../../util/iterables.js';
import type { Members } from '../../util/values.js';
import type { Key, Path } from '../../wire/path.js';
import { builtInClassOf, HIDDEN_MEMBERS, isError, isOrdinary, tagOf } from '../classes.js';

const USE_PLAIN_DATA = 'Convert it to plain data, or give it a toJSON method.';

/** How an object goes that is neither a list, a plain object nor a date. */
type InstanceKind = 'view' | 'buffer' | 'Map' | 'Set' | 'RegExp' | 'Error' | 'members';

/** Throws if the instance, which is the last object on the path, cannot be carried. */
export function kindOf(instance: object, path: Path): InstanceKind {
  if (ArrayBuffer.isView(instance)) return 'view';
  const builtIn = builtInClassOf(instance);
  if (builtIn === 'ArrayBuffer' || builtIn === 'SharedArrayBuffer') return 'buffer';
  if (builtIn === 'Map' || builtIn === 'Set' || builtIn === 'RegExp') return builtIn;
  if (isError(instance)) return 'Error';
  if (isAsyncIterable(instance))
    throw path.refusal('a stream', 'Return it from a method, or upload it with references().');
  if (isOrdinary(instance)) return 'members';
  const className = instance.constructor?.name || tagOf(instance);
  if (className !== 'MessagePort') throw path.refusal(`an instance of ${className}`, USE_PLAIN_DATA);
  throw path.refusal('a MessagePort', 'It can only be moved: list it in transfer(), and send it over a port.');
}

/** The keys of a plain object or an ordinary instance, which is the last object on the path. */
export function keysOf(object: object, path: Path): string[] {
  const keys = Object.keys(object);
  if (keys.length > 0 || Object.getOwnPropertySymbols(object).length === 0) return keys;
  throw path.refusal('an object whose only keys are symbols', USE_PLAIN_DATA);
}

/** The members of an error that are sent. A stack never is: it names files, and the other side may be a stranger. */
export function keysOfError(error: Error & Members): { hidden: string[]; visible: string[] } {
  const visible = Object.keys(error).filter((key) => key !== 'stack');
  const hidden = HIDDEN_MEMBERS.filter((key) => Object.hasOwn(error, key) && !visible.includes(key));
  return { hidden, visible };
}

/** The error for a symbol or a function. */
export function refusalOfType(value: unknown, key: Key, path: Path): TypeError {
  return typeof value === 'symbol'
    ? path.refusal('a symbol', 'Send a string instead.', key)
    : path.refusal('a function', 'Leave it out, or pass it by reference with references().', key);
}

/** Throws for a buffer that has been moved. It would look like an empty one, but allows no view on it. */
export function checkNotMoved(buffer: ArrayBufferLike, path: Path): void {
  try {
    if (buffer.byteLength === 0) new Uint8Array(buffer);
  } catch {
    throw path.refusal('memory that has been moved away', 'To send it twice, as a retry does, leave out transfer().');
  }
}
