import { clearScreenDown, createInterface, cursorTo, type Interface, moveCursor } from 'node:readline';
import type { DialectName } from '../../protocol/dialects.js';
import { untilAborted } from '../../util/abort.js';
import { cancel, interruptSignal } from '../io/exit.js';
import { readLines } from '../io/files.js';
import { inert, paint, printAround, printNote } from '../io/terminal.js';
import { KEYWORDS, StatementText } from './statements.js';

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

const HISTORY_LINES = 1000;

const under = (prefix: string, names: string): string[] => names.split(' ').map((name) => `${prefix}/${name}`);

const MCP_FEATURES = [
  'completion/complete',
  ...under('tools', 'list call'),
  ...under('prompts', 'list get'),
  ...under('resources', 'list read templates/list'),
];

/** What Tab offers before a method has been used. */
const COMMON_METHODS: Partial<Record<DialectName, readonly string[]>> = {
  lsp: [
    ...['initialize', 'initialized', 'shutdown', 'exit'],
    ...under('textDocument', 'didOpen didChange didSave didClose publishDiagnostics diagnostic'),
    ...under('textDocument', 'hover completion signatureHelp definition references documentSymbol'),
    ...under('textDocument', 'codeAction formatting rename'),
    ...under('workspace', 'symbol executeCommand didChangeConfiguration configuration'),
  ],
  mcp: ['initialize', 'notifications/initialized', 'ping', 'logging/setLevel', 'resources/subscribe', ...MCP_FEATURES],
  'mcp-2026': ['server/discover', 'subscriptions/listen', ...MCP_FEATURES],
  acp: [
    ...['initialize', 'authenticate', 'logout'],
    ...under('session', 'new load list resume close delete prompt cancel set_mode set_config_option'),
    ...under('session', 'update request_permission'),
  ],
  dap: [
    ...['initialize', 'launch', 'attach', 'configurationDone', 'terminate', 'disconnect'],
    ...['setBreakpoints', 'setFunctionBreakpoints', 'setExceptionBreakpoints'],
    ...['continue', 'next', 'stepIn', 'stepOut', 'pause'],
    ...['threads', 'stackTrace', 'scopes', 'variables', 'evaluate'],
    ...['initialized', 'stopped', 'output', 'exited', 'terminated'],
  ],
  streamjsonrpc: [...under('$/enumerator', 'next abort'), '$/releaseMarshaledObject', '$/progress'],
};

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

  /** `methods` gives those that have been used or heard so far, for completion. */
  constructor(dialect: DialectName, methods: () => Iterable<string>) {
    const completer = (line: string): [string[], string] => {
      const word = line.split(/\s/).at(-1) as string;
      const names = new Set(
        [...(word === line ? KEYWORDS : []), ...(COMMON_METHODS[dialect] ?? []), ...methods()].map(inert),
      );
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
