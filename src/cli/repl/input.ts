import { untilAborted } from '../../util/abort.js';
import { interruptSignal } from '../io/exit.js';
import { readLines } from '../io/files.js';
import { StatementText } from './statements.js';

/** Where the repl's statements come from: a script, or a person at a terminal. */
export interface Input {
  /** The next statement, or nothing at the end. */
  next(): Promise<StatementText | undefined>;
  /** Fires when Ctrl-C is pressed during the current statement. */
  readonly signal: AbortSignal;
  close(): void;
}

/** The script on stdin. Ctrl-C ends all of it. */
export function scriptInput(): Input {
  const name = 'the script';
  const lines = readLines({ name, bytes: process.stdin });
  let line = 0;

  async function next(): Promise<StatementText | undefined> {
    let text: StatementText | undefined;
    while (text === undefined || text.isOpen) {
      const { done, value } = await lines.next();
      if (done) break;
      line++;
      if (text) text.add(value);
      else text = StatementText.start(value, { name, line });
    }
    return text;
  }

  const signal = interruptSignal();
  return { signal, next: () => untilAborted(next(), signal), close: () => process.stdin.destroy() };
}
