const ERROR_CLASSES = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

/** The members that an error has without listing them. */
export const HIDDEN_MEMBERS = ['cause', 'errors'];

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
