import type { Members } from '../util/values.js';
import type { Key } from '../wire/path.js';

// How objects are told apart before they are sent, and rebuilt when they arrive. `instanceof` is avoided, since it does
// not know the built-in classes of another realm, such as a test runner's sandbox.

const ERROR_CLASSES = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

/** The members of an error that are not enumerable, and that are sent all the same. */
export const HIDDEN_MEMBERS = ['cause', 'errors'];

/** The name of the built-in class that an object is of, or that its own class extends. */
export function tagOf(value: object): string {
  const tag = (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
  return typeof tag === 'string' ? tag : Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** The name of an object's built-in class. It is `undefined` for a subclass, which would arrive without its behaviour. */
export function builtInClassOf(value: object): string | undefined {
  const tag = tagOf(value);
  return (value.constructor?.name || tag) === tag ? tag : undefined;
}

export function isError(value: unknown): value is Error & Members {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

export function isDate(value: object): value is Date {
  return value instanceof Date || tagOf(value) === 'Date';
}

/** Whether an instance is of a program's own class, and has members that can stand for it. */
export function isOrdinary(instance: object): boolean {
  const tag = tagOf(instance);
  return (tag === 'Object' || !(tag in globalThis)) && Object.keys(instance).length > 0;
}

export function isShared(buffer: object): boolean {
  return tagOf(buffer) === 'SharedArrayBuffer';
}

/** What an object's `toJSON` gives, or else the object. Dates and bytes are left for the codec, which may keep them. */
export function shownAs(value: object, key: Key): unknown {
  const { toJSON } = value as Members;
  const isShown = typeof toJSON === 'function' && !ArrayBuffer.isView(value) && !isDate(value);
  return isShown ? toJSON.call(value, String(key)) : value;
}

/** Unlike an assignment, this makes `__proto__` an ordinary member, and runs no setter. */
export function define(target: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}

/** An error that was thrown on the other side, of the built-in class with that name if there is one. */
export function rebuildError(name: string, message: string): Error {
  const Class = ERROR_CLASSES.find((known) => known.name === name) ?? Error;
  const error = name === 'AggregateError' ? new AggregateError([], message) : new Class(message);
  if (error.name !== name) define(error, 'name', name, false);
  // The frames of the code that read the message would only mislead.
  error.stack = `${name}: ${message}`;
  return error;
}
