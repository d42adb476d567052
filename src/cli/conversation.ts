import { type ConnectionClosedError, RpcError, startTimer, untilAborted } from '../base.js';
import type { CallEvent } from '../core.js';
import { usualAnswer } from './client-answers.js';
import type { TargetFlags } from './flags.js';
import { framingHint, mayBeFraming } from './framing-hint.js';
import { toJson } from './json-output.js';
import { openTarget, type Target } from './target.js';
import { inertLine, inFlags, printNote, printWarning } from './terminal.js';

/** After this many ms, a wait says that it is still going on. */
const PATIENCE_MS = 3000;

/** A call or a notification to send. */
export interface Sending {
  readonly kind: 'call' | 'notify';
  readonly method: string;
  readonly params: unknown;
}

/** Whether the other side ended the connection in good order, as a language server does after `exit`. */
export function isOrderly({ reason, exitCode }: ConnectionClosedError): boolean {
  return reason === 'closed' || reason === 'ended' || (reason === 'exited' && exitCode === 0);
}

async function sayingIfSlow<Value>(wait: Promise<Value>, notice: () => string): Promise<Value> {
  const stop = startTimer(PATIENCE_MS, () => printWarning(notice()));
  return wait.finally(stop);
}

function describe(method: string, params: unknown): string {
  return inertLine(params === undefined ? method : `${method} ${toJson(params)}`);
}

/** A connection with a person watching: it shows what the other side says, answers its calls, and explains waits. */
export class Conversation {
  readonly peer: Target['peer'];
  /** The results to give to the other side's calls, by method, in place of the usual ones. */
  readonly answers = new Map<string, unknown>();
  readonly #client: Target['client'];
  readonly #flags: TargetFlags;
  #hasHeard = false;

  private constructor({ client, peer }: Target, flags: TargetFlags) {
    this.peer = peer;
    this.#client = client;
    this.#flags = flags;
    peer?.on('warning', ({ message }) => printWarning(inFlags(message)));
    peer?.on('notification', ({ method, params }) => this.#heard(`← ${describe(method, params)}`));
    peer?.on('handle-call', (call) => this.#answer(call));
  }

  static async open(server: readonly string[], flags: TargetFlags): Promise<Conversation> {
    const target = await sayingIfSlow(openTarget(server, flags), () => 'Still connecting. Ctrl-C gives up.');
    return new Conversation(target, flags);
  }

  /** Resolves with a call's result, or once a notification is on its way. */
  async send({ kind, method, params }: Sending, signal: AbortSignal): Promise<unknown> {
    if (kind === 'notify') {
      const sent = this.#client.notify(method, params, { signal });
      return this.waitFor(sent, `the server to take "${method}"`, signal);
    }
    const notice = (): string => `Still waiting for an answer to "${method}". Ctrl-C cancels.${this.#framingHint()}`;
    try {
      const result = await sayingIfSlow(this.#client.call(method, params, { signal }), notice);
      this.#hasHeard = true;
      return result;
    } catch (error) {
      if (error instanceof RpcError) this.#hasHeard = true;
      if (mayBeFraming(error)) error.message += this.#framingHint();
      throw error;
    }
  }

  /** Waits for what is no call as patiently as for a call: until Ctrl-C, or for `--timeout`. */
  waitFor<Value>(event: Promise<Value>, what: string, signal: AbortSignal): Promise<Value> {
    const { timeout = Infinity } = this.#flags;
    const limited = new Promise<Value>((resolve, reject) => {
      const giveUp = (): void =>
        reject(new Error(`Waited ${timeout} ms for ${what}. If it needs longer, raise --timeout.`));
      event.then(resolve, reject).finally(startTimer(timeout, giveUp));
    });
    return sayingIfSlow(untilAborted(limited, signal), () => `Still waiting for ${what}. Ctrl-C cancels.`);
  }

  /** Ends the connection and any child. Resolves with the reason, if the other side had failed before that. */
  async close(): Promise<ConnectionClosedError | undefined> {
    await this.peer?.close();
    const end = await this.peer?.closed;
    return end && !isOrderly(end) ? end : undefined;
  }

  #heard(note: string): void {
    this.#hasHeard = true;
    // The trace has shown it already.
    if (!this.#flags.verbose) printNote(note, 'dim');
  }

  #answer({ id, method, params }: CallEvent): true {
    const heard = (outcome: string): void => this.#heard(`← ${describe(method, params)} (a call; answered ${outcome})`);
    try {
      const result = this.answers.has(method) ? this.answers.get(method) : usualAnswer(method, params);
      heard(toJson(result));
      void this.peer?.reply(id, result);
      return true;
    } catch (error) {
      heard(`with error ${(error as RpcError).code}`);
      throw error;
    }
  }

  #framingHint(): string {
    return this.#hasHeard ? '' : framingHint(this.#flags);
  }
}
