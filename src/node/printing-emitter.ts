import { Emitter, messageOf, printProblem } from '../base.js';

/** An emitter that prints what its listeners throw, for an owner that has no warnings of its own to emit. */
export function printingEmitter(): Emitter {
  return new Emitter((error, event) => printProblem(`A listener for "${event}" threw: ${messageOf(error)}`, error));
}
