/** Untyped params and results, which callers may use with no cast. */
// biome-ignore lint/suspicious/noExplicitAny: the one place where the library opts out of checking
export type Untyped = any;

/** A decoded object that has not been checked yet. */
export type Members = Record<string, unknown>;

/** Whether a value is an object other than a list. */
export function isMembers(value: unknown): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Whether an object is of no class, in this realm or in another, such as a test runner's sandbox. */
export function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  return Object.getPrototypeOf(prototype) === null && prototype.constructor?.name === 'Object';
}

/** The text of anything that can be thrown. */
export function messageOf(thrown: unknown): string {
  try {
    const message = (thrown as Error | undefined)?.message;
    return typeof message === 'string' ? message : String(thrown);
  } catch {
    return 'A value that has no text was thrown.';
  }
}

/** Whether a throw is an overflow of the stack, in the words of any engine. */
export function isStackOverflow(thrown: unknown): boolean {
  return /call stack size|too much recursion/i.test(messageOf(thrown));
}

/** The start of a text from the other side, quoted so that its control characters stay inert. */
export function excerpt(text: string, length = 200): string {
  return JSON.stringify(text.length > length ? `${text.slice(0, length)}…` : text);
}
