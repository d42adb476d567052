import { Emitter } from '../util/emitter.js';
import { messageOf } from '../util/text.js';
import { printProblem } from './warning.js';

/** An emitter that prints what its listeners throw, for an owner that has no warnings of its own to emit. */
export function printingEmitter(): Emitter {
  return new Emitter((error, event) => printProblem(`A listener for "${event}" threw: ${messageOf(error)}`, error));
}
