import { clearScreenDown, createInterface, cursorTo, type Interface, moveCursor } from 'node:readline';
import { cancel } from '../io/exit.js';
import { inert, paint, printAround, printNote } from '../io/terminal.js';
import type { Input } from './input.js';
import { KEYWORDS, StatementText } from './statements.js';

const HISTORY_LINES = 1000;

/** A person at a terminal, with line editing, history and completion. What arrives is printed above the prompt. */
export class Prompt implements Input {
  readonly #readline: Interface;
  readonly #lines: AsyncIterator<string>;
  #statement = new AbortController();
  #text: StatementText | undefined;
  /** Lines that were pasted or typed ahead. They need no prompt. */
  #unread = 0;
  #isAsking = false;
  #isClosed = false;

  constructor(methods: () => Iterable<string>) {
    const completer = (line: string): [string[], string] => {
      const word = line.split(/\s/).at(-1) as string;
      const names = new Set([...(word === line ? KEYWORDS : []), ...methods()].map(inert));
      return [[...names].filter((name) => name.startsWith(word)).sort(), word];
    };
    // The prompt goes to stderr, so that stdout can be piped.
    const { stdin: input, stderr: output } = process;
    this.#readline = createInterface({ input, output, completer, historySize: HISTORY_LINES, prompt: '' });
    this.#lines = this.#readline[Symbol.asyncIterator]();
    this.#readline.on('line', () => this.#unread++);
    this.#readline.on('SIGINT', () => this.#interrupt());
    this.#readline.on('close', () => {
      if (this.#isAsking) output.write('\n');
      this.#isAsking = false;
      this.#isClosed = true;
    });
    printAround((write) => this.#printAbove(write));
    printNote('Type a method and its params as JSON. .help says more, and Ctrl-D ends.', 'dim');
  }

  get signal(): AbortSignal {
    return this.#statement.signal;
  }

  async next(): Promise<StatementText | undefined> {
    this.#text = undefined;
    do {
      if (this.#unread === 0) this.#ask();
      const { done, value } = await this.#lines.next();
      this.#isAsking = false;
      if (done) return undefined;
      this.#unread--;
      this.#take(value);
    } while (this.#needsMore);
    if (!this.#isClosed) this.#readline.setPrompt('');
    this.#statement = new AbortController();
    return this.#text;
  }

  close(): void {
    this.#readline.close();
  }

  get #needsMore(): boolean {
    return this.#text?.isOpen ?? true;
  }

  #take(line: string): void {
    if (this.#text) this.#text.add(line);
    else this.#text = StatementText.start(line, { name: 'the input', line: 1 });
  }

  #ask(): void {
    if (this.#isClosed) return;
    this.#isAsking = true;
    this.#readline.setPrompt(paint(process.stderr, 'bold', this.#text ? '… ' : '> '));
    this.#readline.prompt(true);
  }

  #printAbove(write: () => void): void {
    if (!this.#isAsking || !this.#readline.terminal) {
      write();
      return;
    }
    const { rows } = this.#readline.getCursorPos();
    moveCursor(process.stderr, 0, -rows);
    cursorTo(process.stderr, 0);
    clearScreenDown(process.stderr);
    write();
    // Redrawing first moves up over the rows that a long line took.
    process.stderr.write('\n'.repeat(rows));
    this.#readline.prompt(true);
  }

  /** Ctrl-C cancels the call that is waiting, or else drops what has been typed. */
  #interrupt(): void {
    if (!this.#isAsking) {
      cancel(this.#statement);
      return;
    }
    if (this.#readline.line === '' && !this.#text) printNote('To end, press Ctrl-D or type .exit.', 'dim');
    this.#text = undefined;
    this.#readline.write(null, { ctrl: true, name: 'e' });
    this.#readline.write(null, { ctrl: true, name: 'u' });
    this.#ask();
  }
}
