import { ConnectionClosedError } from '../protocol/errors.js';
import { type Limits, pastLimit } from '../protocol/limits.js';

/** Ends a connection whose input is past a limit. */
export function overLimit(what: string, name: keyof Limits, limits: Limits): ConnectionClosedError {
  return new ConnectionClosedError('limit', pastLimit(what, name, limits));
}

/** Ends a connection whose input stopped inside a frame. */
export function endedInside(where: string): ConnectionClosedError {
  return new ConnectionClosedError('protocol', `The input ended inside ${where}.`);
}
