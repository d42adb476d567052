import type { CallEvent } from '../../peer/events.js';
import type { Peer } from '../../peer/peer.js';
import { beforeDeadline } from '../../protocol/deadline.js';
import { resolveDialect } from '../../protocol/dialects.js';
import { ConnectionClosedError, ErrorCode, isCalm, RpcError } from '../../protocol/errors.js';
import { ignorable } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import { messageOf, type Untyped } from '../../util/values.js';
import { type TargetFlags, WEB_ADDRESS } from '../flags.js';
import { ToolError, UsageError } from '../io/exit.js';
import { toJson } from '../io/json-text.js';
import { inertLine, inFlags, printNote, printResult, printWarning } from '../io/terminal.js';
import { toolFailure } from '../trace/meaning.js';
import { DebuggeeStart, dialectAfter, type Handshake, handshakeFor, type Sending } from './handshakes.js';
import { openTarget, type Target } from './target.js';

/** After this many ms, a wait says that it is still going on. */
const SLOW_MS = 3000;
/** How long the answer to a goodbye may take, in ms, unless `--timeout` says otherwise. */
const GOODBYE_MS = 5000;
/** How long a child may take to start and read a notification, in ms, unless `--timeout` says otherwise. */
const READING_MS = 10_000;

async function sayingIfSlow<Value>(wait: Promise<Value>, notice: () => string): Promise<Value> {
  const stop = startTimer(SLOW_MS, () => printWarning(notice()));
  return wait.finally(stop);
}

function describe(method: string, params: unknown): string {
  return inertLine(params === undefined ? method : `${method} ${toJson(params)}`);
}

/** Language servers ask these of an editor, and some hang or exit if they get an error. */
const ACKNOWLEDGED = /^(client\/|window\/|workspace\/(workspaceFolders|\w+\/refresh)$)/;

/** An agent offers its own choices. If none of them refuses just this once, the question is called off. */
function refusalAmong(options: Untyped): object {
  const refusal = Array.isArray(options) && options.find((option) => option?.kind === 'reject_once');
  return refusal ? { outcome: 'selected', optionId: refusal.optionId } : { outcome: 'cancelled' };
}

/** What a client with no settings, no files and no user answers a server's call with. Throws if it cannot. */
function usualAnswer(method: string, params: Untyped): unknown {
  switch (method) {
    case 'workspace/configuration':
      return Array.isArray(params?.items) ? params.items.map(() => null) : [];
    case 'workspace/applyEdit':
      return { applied: false, failureReason: 'This client edits no files.' };
    case 'window/showDocument':
      return { success: false };
    case 'ping':
      return {};
    case 'roots/list':
      return { roots: [] };
    case 'elicitation/create':
      return { action: 'decline' };
    case 'session/request_permission':
      return { outcome: refusalAmong(params?.options) };
    default:
      if (ACKNOWLEDGED.test(method)) return null;
      throw new RpcError(ErrorCode.MethodNotFound, `Method not found: ${method}`);
  }
}

/** Prints the result of a call. If it says that an MCP tool has failed, this then throws. */
export function printAnswer({ kind, method }: Omit<Sending, 'params'>, result: unknown): void {
  if (kind === 'notify') return;
  printResult(result);
  const failure = toolFailure(method, result);
  if (failure) throw new ToolError(failure);
}

/** A connection with a person watching: it shows what the other side says, answers its calls, and explains waits. */
export class Conversation {
  readonly peer: Target['peer'];
  /** Present if the other side is a debug adapter. */
  readonly debuggeeStart: DebuggeeStart | undefined;
  /** The results to give to the other side's calls, by method, in place of the usual ones. */
  readonly answers = new Map<string, unknown>();
  readonly #client: Target['client'];
  readonly #child: Target['child'];
  readonly #flags: TargetFlags;
  /** The methods that have been sent, so that no step of the goodbye is taken twice. */
  readonly #sent = new Set<string>();
  readonly #handshake: Handshake | undefined;
  /** The handshake, once it is made, with the result of its opening. */
  #greeted: (Handshake & { result: unknown }) | undefined;
  #hasHeard = false;
  #hasNotified = false;

  private constructor({ client, peer, child }: Target, flags: TargetFlags, handshake: Handshake | undefined) {
    this.peer = peer;
    this.#client = client;
    this.#child = child;
    this.#flags = flags;
    this.#handshake = handshake;
    this.debuggeeStart = peer && flags.dialect === 'dap' ? new DebuggeeStart(peer) : undefined;
    peer?.on('warning', ({ message }) => printWarning(inFlags(message)));
    peer?.on('notification', ({ method, params }) => this.#heard(`← ${describe(method, params)}`));
    peer?.on('handle-call', (call) => this.#answer(call));
  }

  static async open(server: readonly string[], flags: TargetFlags): Promise<Conversation> {
    const handshake = await handshakeFor(flags);
    const opened = openTarget(server, flags, dialectAfter(handshake, flags.dialect));
    const target = await sayingIfSlow(opened, () => 'Still connecting. Ctrl-C gives up.');
    return new Conversation(target, flags, handshake);
  }

  /** Makes the handshake, if `--init` asks for one. */
  async greet(signal: AbortSignal): Promise<void> {
    if (!this.#handshake) return;
    const { opening, confirmation, alternatives } = this.#handshake;
    const result = await this.send(opening, signal).catch((error) => {
      const other = error instanceof RpcError && alternatives?.[error.code];
      if (other) error.message += `\nIf the server speaks another revision, try --dialect ${other}.`;
      throw error;
    });
    this.#greeted = { ...this.#handshake, result };
    if (confirmation) await this.send(confirmation, signal);
  }

  /** Resolves with a call's result, or once a notification is on its way. */
  async send({ kind, method, params }: Sending, signal: AbortSignal): Promise<unknown> {
    if (method === this.#greeted?.opening.method) {
      if (params === undefined) return this.#greeted.result;
      throw new UsageError(`--init has already called "${method}". Give its params with --init-params.`);
    }
    this.#sent.add(method);
    if (kind === 'notify') {
      const sent = this.#client.notify(method, params, { signal });
      await this.waitFor(sent, `the server to take "${method}"`, signal);
      this.#hasNotified = true;
      return undefined;
    }
    const notice = (): string => `Still waiting for an answer to "${method}". Ctrl-C cancels.${this.#framingHint()}`;
    try {
      const result = await sayingIfSlow(this.#client.call(method, params, { signal }), notice);
      this.#hasHeard = true;
      return result;
    } catch (error) {
      if (error instanceof RpcError) this.#hasHeard = true;
      // A server may hang up on a framing that it does not read. If it is silent instead, the timeout's error says so.
      if (error instanceof ConnectionClosedError && error.reason === 'ended') error.message += this.#framingHint();
      throw error;
    }
  }

  /** The values of a method that streams. Only a peer can read one, so `--stream` is refused over HTTP. */
  async *stream({ method, params }: Sending, signal: AbortSignal): AsyncGenerator<unknown> {
    const notice = (): string => `Still waiting for a value of "${method}". Ctrl-C cancels.${this.#framingHint()}`;
    const stopTimer = startTimer(SLOW_MS, () => printWarning(notice()));
    try {
      for await (const value of (this.peer as Peer).stream(method, params, { signal })) {
        stopTimer();
        yield value;
      }
    } finally {
      stopTimer();
    }
  }

  /** Waits for something other than an answer: until Ctrl-C, or for `--timeout`. */
  waitFor<Value>(event: Promise<Value>, what: string, signal: AbortSignal, usualTimeout = Infinity): Promise<Value> {
    const { timeout = usualTimeout } = this.#flags;
    const tooSlow = new Error(`Waited ${timeout} ms for ${what}. If it needs longer, raise --timeout.`);
    const outcome = ignorable(event);
    const limited = beforeDeadline(
      { signal, timeout },
      () => outcome,
      () => signal.reason ?? tooSlow,
    );
    return sayingIfSlow(limited, () => `Still waiting for ${what}. Ctrl-C cancels.`);
  }

  /**
   * Ends the connection and any child. Resolves with what is wrong with the end: that the other side had failed before
   * it, that our output was cut off, or that a notification may not have been read.
   */
  async close(signal: AbortSignal): Promise<Error | undefined> {
    for (const step of this.#greeted?.goodbye ?? []) if (!this.#sent.has(step.method)) await this.#sayGoodbye(step);
    const unread = await this.#letChildRead(signal).catch((error: Error) => error);
    await this.peer?.close();
    const end = await this.peer?.closed;
    return end && (!isCalm(end) || end.unsentBytes) ? end : unread;
  }

  /** A notification lies unread in the pipe while a child starts. It has been read once the child speaks or ends. */
  async #letChildRead(signal: AbortSignal): Promise<undefined> {
    const { peer } = this;
    if (!peer || !this.#child || !this.#hasNotified || this.#hasHeard || signal.aborted) return;
    const sign = new Promise((resolve) => {
      peer.once('notification', resolve);
      void peer.closed.then(resolve);
    });
    this.#child.stdin?.end();
    await this.waitFor(sign, 'the server to read the notification and end', signal, READING_MS);
  }

  /** The work is done by now, so a failure is only a warning. An end of the connection is told elsewhere. */
  async #sayGoodbye({ kind, method, params }: Sending): Promise<void> {
    const { timeout = GOODBYE_MS } = this.#flags;
    try {
      if (kind === 'call') await this.#client.call(method, params, { timeout });
      // Closing delivers it, and gives up on a server that no longer reads.
      else void this.#client.notify(method, params);
    } catch (error) {
      if (!(error instanceof ConnectionClosedError)) printWarning(`"${method}" failed: ${inFlags(messageOf(error))}`);
    }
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

  /** Until the other side has been heard, a line to add to a message, with the likeliest other framing. */
  #framingHint(): string {
    const { url = '', dialect, framing = resolveDialect(dialect).framing, msgpack } = this.#flags;
    if (this.#hasHeard || WEB_ADDRESS.test(url)) return '';
    const forJson = framing === 'newline' ? 'content-length, as language servers use' : 'newline, or --dialect mcp';
    const forMsgpack = framing === 'length-prefix' ? 'content-length' : 'length-prefix';
    const other = msgpack ? forMsgpack : forJson;
    return `\nNo message has come yet. If the server does not read ${framing} framing, try --framing ${other}.`;
  }
}
