import { ConnectionClosedError, isCalm } from '../../protocol/errors.js';
import { Conversation, printAnswer } from '../client/conversation.js';
import { CONFIGURATION_DONE, type Sending } from '../client/handshakes.js';
import type { TargetFlags } from '../flags.js';
import { REPL_LINES } from '../help.js';
import { ExitCode, exitCodeOf } from '../io/exit.js';
import { printFailure, printNote, printResult } from '../io/terminal.js';
import { type Input, Prompt, Script } from './input.js';
import { Mailbox } from './mailbox.js';
import { readStatement } from './statements.js';

/** Runs statements one after another, each to its end. */
class Repl {
  readonly #conversation: Conversation;
  readonly #mailbox: Mailbox;
  readonly #input: Input;
  readonly #isTyped = process.stdin.isTTY;
  #exitCode: number = ExitCode.Success;
  #hasReportedEnd = false;
  /** Resolves once the outcome of a debug adapter's `launch` or `attach` has been printed. */
  #launched: Promise<void> | undefined;

  constructor(conversation: Conversation, { dialect = 'default' }: TargetFlags) {
    this.#conversation = conversation;
    this.#mailbox = new Mailbox(conversation);
    this.#input = this.#isTyped ? new Prompt(dialect, conversation.methods) : new Script();
  }

  async run(): Promise<number> {
    const watching = this.#conversation.peer?.on('failed', (error) => this.#onEnd(error));
    try {
      await this.#conversation.greet(this.#input.signal);
      while (await this.#step());
    } catch (error) {
      this.#fail(error, true);
    }
    watching?.dispose();
    this.#input.close();
    const failure = await this.#conversation.close(this.#input.signal);
    if (failure) this.#fail(failure, true);
    return this.#exitCode;
  }

  /** Runs one statement, and resolves with whether to go on. One that fails does not end the conversation. */
  async #step(): Promise<boolean> {
    try {
      const statement = await readStatement(this.#input);
      switch (statement.kind) {
        case '.exit':
          return false;
        case '.help':
          printNote(REPL_LINES);
          break;
        case '.wait':
          printResult(await this.#mailbox.take(statement.method, statement.params, this.#input.signal));
          break;
        case '.answer':
          this.#conversation.answers.set(statement.method, statement.params);
          break;
        default:
          await this.#send(statement, this.#input.signal);
      }
    } catch (error) {
      this.#fail(error);
    }
    return !this.#hasReportedEnd && (this.#isTyped || !this.#input.signal.aborted);
  }

  async #send(sending: Sending, signal: AbortSignal): Promise<void> {
    const printed = this.#conversation.send(sending, signal).then((result) => {
      this.#conversation.methods.add(sending.method);
      printAnswer(sending, result);
    });
    if (await this.#conversation.needsConfiguration(sending, printed)) {
      this.#launched = printed.catch((error) => this.#fail(error));
      return;
    }
    await printed;
    if (this.#launched && sending.method === CONFIGURATION_DONE.method) {
      await this.#conversation.waitFor(this.#launched, 'the program to start', signal);
    }
  }

  #onEnd(error: ConnectionClosedError): void {
    // After an orderly end, a script fails only if it has more to send.
    if (isCalm(error) && !this.#isTyped) return;
    this.#input.close();
    if (isCalm(error)) printNote('The server has ended the connection.', 'dim');
    else this.#fail(error);
  }

  #fail(error: unknown, isFatal = false): void {
    // Whatever fails after the connection has ended is only a consequence of that.
    if (this.#hasReportedEnd) return;
    this.#hasReportedEnd = error instanceof ConnectionClosedError;
    printFailure(error);
    // A person at a terminal has seen each failed line and moved on, so those leave the exit code alone.
    if (isFatal || this.#hasReportedEnd || !this.#isTyped) this.#exitCode = Math.max(this.#exitCode, exitCodeOf(error));
  }
}

/** Holds one connection, and sends what is typed or piped in. Resolves with the exit code. */
export async function repl(server: readonly string[], flags: TargetFlags): Promise<number> {
  return new Repl(await Conversation.open(server, flags), flags).run();
}
