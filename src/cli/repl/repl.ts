import { ConnectionClosedError, isCalm } from '../../protocol/errors.js';
import { Conversation, printAnswer } from '../client/conversation.js';
import { CONFIGURATION_DONE, type Sending } from '../client/handshakes.js';
import type { TargetFlags } from '../flags.js';
import { REPL_LINES } from '../help.js';
import { ExitCode, exitCodeOf, UsageError } from '../io/exit.js';
import { printFailure, printNote, printResult } from '../io/terminal.js';
import { type Input, Prompt, scriptInput } from './input.js';
import { Mailbox } from './mailbox.js';
import type { Statement } from './statements.js';

/** Runs statements one after another, each to its end. */
class Repl {
  readonly #conversation: Conversation;
  readonly #mailbox: Mailbox | undefined;
  readonly #used = new Set<string>();
  readonly #input: Input;
  readonly #isTyped = process.stdin.isTTY;
  #exitCode: number = ExitCode.Success;
  #hasToldOfEnd = false;
  #isClosing = false;
  /** Resolves once the outcome of a debug adapter's `launch` or `attach` has been printed. */
  #started: Promise<void> | undefined;

  constructor(conversation: Conversation, { dialect = 'default' }: TargetFlags) {
    const { peer } = conversation;
    this.#conversation = conversation;
    this.#mailbox = peer && new Mailbox(peer);
    this.#input = this.#isTyped
      ? new Prompt(dialect, () => [...this.#used, ...(this.#mailbox?.methods ?? [])])
      : scriptInput();
    peer?.on('failed', (error) => this.#onEnd(error));
  }

  async run(): Promise<number> {
    try {
      await this.#conversation.greet(this.#input.signal);
      while (await this.#step());
    } catch (error) {
      if (!this.#hasToldOfEnd) this.#fail(error, true);
    }
    this.#isClosing = true;
    this.#input.close();
    const failure = await this.#conversation.close(this.#input.signal);
    if (failure) this.#fail(failure, true);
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
      case 'notify':
        await this.#send(statement, signal);
        break;
      case '.wait':
        printResult(await this.#wait(statement.method, statement.params, signal));
        break;
      case '.answer':
        this.#conversation.answers.set(statement.method, statement.params);
        break;
      default:
        printNote(REPL_LINES);
    }
  }

  async #send(sending: Sending, signal: AbortSignal): Promise<void> {
    const { debuggeeStart } = this.#conversation;
    const printed = this.#conversation.send(sending, signal).then((result) => {
      this.#used.add(sending.method);
      printAnswer(sending, result);
    });
    if (debuggeeStart?.isBegunBy(sending)) {
      await debuggeeStart.untilConfigurable(printed);
      this.#started = printed.catch((error) => this.#fail(error));
      return;
    }
    await printed;
    if (this.#started && sending.method === CONFIGURATION_DONE.method) {
      await this.#conversation.waitFor(this.#started, 'the program to start', signal);
    }
  }

  #wait(method: string, pattern: unknown, signal: AbortSignal): Promise<unknown> {
    const mailbox = this.#mailbox;
    if (!mailbox) throw new UsageError('Over HTTP the server sends no notifications, so .wait would never end.');
    const arrival = this.#conversation.waitFor(mailbox.take(method, pattern), `the notification "${method}"`, signal);
    return arrival.finally(() => mailbox.stopWaiting());
  }

  #onEnd(error: ConnectionClosedError): void {
    // After an orderly end, a script fails only if it has more to send.
    if (error.reason === 'closed' || (isCalm(error) && (this.#isClosing || !this.#isTyped))) return;
    this.#input.close();
    if (isCalm(error)) printNote('The server has ended the connection.', 'dim');
    else this.#fail(error);
  }

  #fail(error: unknown, isFatal = false): void {
    const isEnd = error instanceof ConnectionClosedError;
    if (!isEnd || !this.#hasToldOfEnd) printFailure(error);
    this.#hasToldOfEnd ||= isEnd;
    // A person has seen each failure and moved on.
    if (isEnd || isFatal || !this.#isTyped) this.#exitCode = Math.max(this.#exitCode, exitCodeOf(error));
  }
}

/** Holds one connection, and sends what is typed or piped in. Resolves with the exit code. */
export async function repl(server: readonly string[], flags: TargetFlags): Promise<number> {
  return new Repl(await Conversation.open(server, flags), flags).run();
}
