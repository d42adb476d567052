import { Emitter } from '../protocol/emitter.js';
import { messageOf } from '../protocol/errors.js';
import { printProblem } from '../protocol/warning.js';

/** An emitter that prints what its listeners throw, for an owner that has no warnings of its own to emit. */
export function printingEmitter(): Emitter {
  return new Emitter((error, event) => printProblem(`A listener for "${event}" threw: ${messageOf(error)}`, error));
}
