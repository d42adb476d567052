import { clearScreenDown, createInterface, cursorTo, type Interface, moveCursor } from 'node:readline';
import type { DialectName } from '../../protocol/dialects.js';
import { untilAborted } from '../../util/abort.js';
import { Wakeup } from '../../util/promises.js';
import { cancel, interruptSignal } from '../io/exit.js';
import { readLines } from '../io/files.js';
import { inert, paint, printAround, printNote } from '../io/terminal.js';

/** Where the repl's lines come from: a script, or a person at a terminal. */
export interface Input {
  /** Its name and the number of its latest line, for errors. */
  readonly name: string;
  readonly line: number;
  /** Fires when Ctrl-C is pressed during the current statement. */
  readonly signal: AbortSignal;
  /** The next line, or nothing at the end. A continuation belongs to the same statement as the line before. */
  nextLine(isContinuation: boolean): Promise<string | undefined>;
  close(): void;
}

/** The script on stdin. Ctrl-C ends all of it. */
export class Script implements Input {
  readonly name = 'the script';
  line = 0;
  readonly signal = interruptSignal();
  readonly #lines = readLines({ name: this.name, bytes: process.stdin });

  async nextLine(): Promise<string | undefined> {
    this.line++;
    return (await untilAborted(this.#lines.next(), this.signal)).value;
  }

  close(): void {
    process.stdin.destroy();
  }
}

const HISTORY_LINES = 1000;
const KEYWORDS = ['call', 'notify', '.wait', '.answer', '.help', '.exit'];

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
  readonly name = 'the input';
  readonly line = 1;
  readonly #readline: Interface;
  /** The lines that have been entered and not run yet. There are several after a paste. */
  readonly #entered: string[] = [];
  readonly #wakeup = new Wakeup();
  #statement = new AbortController();
  /** The prompt on the screen, if one is. */
  #prompt: '> ' | '… ' | undefined;
  #isClosed = false;

  /** `used` grows with the methods that either side sends, which Tab then offers too. */
  constructor(dialect: DialectName, used: ReadonlySet<string>) {
    const completer = (line: string): [string[], string] => {
      const word = line.split(/\s/).at(-1) as string;
      const names = [...(word === line ? KEYWORDS : []), ...(COMMON_METHODS[dialect] ?? []), ...used].map(inert);
      return [[...new Set(names)].filter((name) => name.startsWith(word)).sort(), word];
    };
    // The prompt goes to stderr, so that stdout can be piped.
    const { stdin: input, stderr: output } = process;
    this.#readline = createInterface({ input, output, completer, historySize: HISTORY_LINES, prompt: '' });
    this.#readline.on('SIGINT', () => this.#interrupt());
    this.#readline.on('line', (line) => {
      this.#entered.push(line);
      this.#stopAsking();
    });
    this.#readline.on('close', () => {
      if (this.#prompt) output.write('\n');
      this.#isClosed = true;
      this.#stopAsking();
    });
    printAround((write) => (this.#prompt && this.#readline.terminal ? this.#printAbove(write) : write()));
    printNote('Type a method and its params as JSON. .help says more, and Ctrl-D ends.', 'dim');
  }

  get signal(): AbortSignal {
    return this.#statement.signal;
  }

  async nextLine(isContinuation: boolean): Promise<string | undefined> {
    if (!isContinuation) this.#statement = new AbortController();
    if (this.#entered.length === 0 && !this.#isClosed) {
      this.#prompt = isContinuation ? '… ' : '> ';
      this.#readline.setPrompt(paint(process.stderr, 'bold', this.#prompt));
      this.#readline.prompt(true);
      await untilAborted(this.#wakeup.wait(), this.signal);
    }
    return this.#entered.shift();
  }

  close(): void {
    this.#readline.close();
  }

  #stopAsking(): void {
    this.#prompt = undefined;
    this.#readline.setPrompt('');
    this.#wakeup.wake();
  }

  #printAbove(write: () => void): void {
    const { rows } = this.#readline.getCursorPos();
    moveCursor(process.stderr, 0, -rows);
    cursorTo(process.stderr, 0);
    clearScreenDown(process.stderr);
    write();
    // Redrawing first moves up over the rows that a long line took.
    process.stderr.write('\n'.repeat(rows));
    this.#readline.prompt(true);
  }

  /** Ctrl-C erases the line that is being typed, and cancels the statement that is running or unfinished. */
  #interrupt(): void {
    if (this.#prompt !== '> ') cancel(this.#statement);
    else if (this.#readline.line === '') printNote('To end, press Ctrl-D or type .exit.', 'dim');
    this.#readline.write(null, { ctrl: true, name: 'e' });
    this.#readline.write(null, { ctrl: true, name: 'u' });
  }
}
