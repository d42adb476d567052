import { ConnectionClosedError } from '../../base.js';
import { Conversation, isOrderly } from '../conversation.js';
import { ExitCode, exitCodeOf, UsageError } from '../exit.js';
import type { TargetFlags } from '../flags.js';
import { REPL_LINES } from '../help.js';
import { printFailure, printNote, printResult } from '../terminal.js';
import { COMMON_METHODS } from './common-methods.js';
import { type Input, scriptInput } from './input.js';
import { Mailbox } from './mailbox.js';
import { Prompt } from './prompt.js';
import type { Statement } from './statements.js';

/** Runs statements one after another, each to its end. */
class Repl {
  readonly #conversation: Conversation;
  readonly #mailbox: Mailbox | undefined;
  readonly #methods: Set<string>;
  readonly #input: Input;
  readonly #isTyped = process.stdin.isTTY;
  #exitCode: number = ExitCode.Success;
  #hasToldOfEnd = false;

  constructor(conversation: Conversation, { dialect = 'default' }: TargetFlags) {
    const { peer } = conversation;
    this.#conversation = conversation;
    this.#mailbox = peer && new Mailbox(peer);
    this.#methods = new Set(COMMON_METHODS[dialect]);
    this.#input = this.#isTyped
      ? new Prompt(() => [...this.#methods, ...(this.#mailbox?.methods ?? [])])
      : scriptInput();
    peer?.on('failed', (error) => this.#onEnd(error));
  }

  async run(): Promise<number> {
    try {
      while (await this.#step());
    } catch (error) {
      if (!this.#hasToldOfEnd) this.#fail(error);
    }
    this.#input.close();
    await this.#conversation.close();
    return this.#exitCode;
  }

  /** Resolves with whether to go on. A line that fails does not end the conversation. */
  async #step(): Promise<boolean> {
    const text = await this.#input.next();
    if (text === undefined) return false;
    try {
      const statement = await text.parse();
      if (statement.kind === '.exit') return false;
      await this.#execute(statement);
      return true;
    } catch (error) {
      this.#fail(error);
      return !(error instanceof ConnectionClosedError) && (this.#isTyped || !this.#input.signal.aborted);
    }
  }

  async #execute(statement: Statement): Promise<void> {
    const { signal } = this.#input;
    switch (statement.kind) {
      case 'call':
      case 'notify': {
        const result = await this.#conversation.send(statement, signal);
        this.#methods.add(statement.method);
        if (statement.kind === 'call') printResult(result);
        break;
      }
      case '.wait':
        printResult(await this.#wait(statement.method, signal));
        break;
      case '.answer':
        this.#conversation.answers.set(statement.method, statement.params);
        break;
      default:
        printNote(REPL_LINES);
    }
  }

  #wait(method: string, signal: AbortSignal): Promise<unknown> {
    const mailbox = this.#mailbox;
    if (!mailbox) throw new UsageError('Over HTTP the server sends no notifications, so .wait would never end.');
    const arrival = this.#conversation.waitFor(mailbox.take(method), `the notification "${method}"`, signal);
    return arrival.finally(() => mailbox.stopWaiting());
  }

  #onEnd(error: ConnectionClosedError): void {
    // After an orderly end, a script fails only if it has more to send.
    if (error.reason === 'closed' || (isOrderly(error) && !this.#isTyped)) return;
    this.#input.close();
    if (isOrderly(error)) printNote('The server has ended the connection.', 'dim');
    else this.#fail(error);
  }

  #fail(error: unknown): void {
    const isEnd = error instanceof ConnectionClosedError;
    if (!isEnd || !this.#hasToldOfEnd) printFailure(error);
    this.#hasToldOfEnd ||= isEnd;
    // A person has seen each failure and moved on.
    if (isEnd || !this.#isTyped) this.#exitCode = Math.max(this.#exitCode, exitCodeOf(error));
  }
}

/** Holds one connection, and sends what is typed or piped in. Resolves with the exit code. */
export async function repl(server: readonly string[], flags: TargetFlags): Promise<number> {
  return new Repl(await Conversation.open(server, flags), flags).run();
}
