import type { CallEvent } from '../../peer/events.js';
import type { Peer } from '../../peer/peer.js';
import { beforeDeadline } from '../../protocol/deadline.js';
import { resolveDialect } from '../../protocol/dialects.js';
import { ConnectionClosedError, ErrorCode, isCalm, RpcError } from '../../protocol/errors.js';
import { deferred, ignorable } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import { messageOf, type Untyped } from '../../util/values.js';
import { type TargetFlags, WEB_ADDRESS } from '../flags.js';
import { ToolError, UsageError } from '../io/exit.js';
import { toJson } from '../io/json.js';
import { inertLine, inFlags, printNote, printResult, printWarning } from '../io/terminal.js';
import { toolFailure } from '../trace/meaning.js';
import { dialectAfter, type Handshake, handshakeFor, type Sending } from './handshakes.js';
import { openTarget, type Target } from './target.js';

/** After this many ms, the user is told what the command is waiting for. */
const SLOW_MS = 3000;
/** How long the answer to a goodbye may take, in ms, unless `--timeout` says otherwise. */
const GOODBYE_MS = 5000;
/** How long a child may take to start and read a notification, in ms, unless `--timeout` says otherwise. */
const READING_MS = 10_000;

/** Prints the notice if a wait takes long. Returns the function to call when the wait is over. */
const noticeIfSlow = (notice: () => string): (() => void) => startTimer(SLOW_MS, () => printWarning(notice()));
const stillWaiting = (what: string): string => `Still waiting for ${what}. Ctrl-C cancels.`;

/** Language servers ask these of an editor, and some hang or exit if they get an error. */
const ACKNOWLEDGED = /^(client\/|window\/|workspace\/(workspaceFolders|\w+\/refresh)$)/;

/** An agent offers its own choices. If "reject once" is not among them, the request is cancelled. */
function refusalAmong(options: Untyped): object {
  const refusal = Array.isArray(options) && options.find((option) => option?.kind === 'reject_once');
  return refusal ? { outcome: 'selected', optionId: refusal.optionId } : { outcome: 'cancelled' };
}

/** What a client with no settings, no files and no user answers a server's call with: a result or an error. */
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
      return ACKNOWLEDGED.test(method) ? null : new RpcError(ErrorCode.MethodNotFound, `Method not found: ${method}`);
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
  /** The methods that have worked, in either direction, for Tab to offer. */
  readonly methods = new Set<string>();
  /** The results to give to the other side's calls, by method, in place of the usual ones. */
  readonly answers = new Map<string, unknown>();
  readonly #target: Target;
  readonly #flags: TargetFlags;
  /** The methods that have been sent, so that no step of the goodbye is taken twice. */
  readonly #sent = new Set<string>();
  readonly #handshake: Handshake | undefined;
  /** The handshake, once it is made, with the result of its opening. */
  #greeted: (Handshake & { result: unknown }) | undefined;
  /** A debug adapter's event that says that it takes breakpoints. */
  readonly #initialized = deferred<unknown>();
  #hasReceived = false;
  #hasNotified = false;
  /** Whether the other side has sent an error for no call, as it does for a notification that it cannot read. */
  #hasComplained = false;

  private constructor(target: Target, flags: TargetFlags, handshake: Handshake | undefined) {
    this.peer = target.peer;
    this.#target = target;
    this.#flags = flags;
    this.#handshake = handshake;
    this.peer?.on('warning', ({ kind, message }) => {
      this.#hasComplained ||= kind === 'remote-error';
      printWarning(inFlags(message));
    });
    this.peer?.on('notification', ({ method, params }) => this.#showReceived(method, params));
    this.peer?.on('notification::initialized', this.#initialized.resolve);
    this.peer?.on('handle-call', (call) => this.#answer(call));
  }

  static async open(server: readonly string[], flags: TargetFlags): Promise<Conversation> {
    const handshake = await handshakeFor(flags);
    const opened = openTarget(server, flags, dialectAfter(handshake, flags.dialect));
    const target = await opened.finally(noticeIfSlow(() => 'Still connecting. Ctrl-C gives up.'));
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
      const sent = this.#target.client.notify(method, params, { signal });
      await this.waitFor(sent, `the server to read "${method}"`, signal);
      this.#hasNotified = true;
      return undefined;
    }
    const notice = (): string => stillWaiting(`an answer to "${method}"`) + this.#framingHint();
    try {
      const result = await this.#target.client.call(method, params, { signal }).finally(noticeIfSlow(notice));
      this.#hasReceived = true;
      return result;
    } catch (error) {
      if (error instanceof RpcError) this.#hasReceived = true;
      // A server may hang up on a framing that it does not read. If it is silent instead, the timeout's error says so.
      if (error instanceof ConnectionClosedError && error.reason === 'ended') error.message += this.#framingHint();
      throw error;
    }
  }

  /**
   * Whether a call starts a debuggee, for which the adapter may hold back `answer` until `configurationDone`. If so, it
   * first waits until the adapter takes breakpoints or has answered.
   */
  async needsConfiguration({ kind, method }: Sending, answer: Promise<unknown>): Promise<boolean> {
    const isLaunch = this.#flags.dialect === 'dap' && kind === 'call' && (method === 'launch' || method === 'attach');
    if (isLaunch) await Promise.race([this.#initialized.promise, answer]);
    return isLaunch;
  }

  /** The values of a method that streams. Only a peer can read one, so `--stream` is refused over HTTP. */
  async *stream({ method, params }: Sending, signal: AbortSignal): AsyncGenerator<unknown> {
    const stopTimer = noticeIfSlow(() => stillWaiting(`a value of "${method}"`) + this.#framingHint());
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
    const giveUp = (): unknown => signal.reason ?? tooSlow;
    // If the signal has fired already, nothing else handles a rejection of the event.
    void ignorable(event);
    return beforeDeadline({ signal, timeout }, () => event, giveUp).finally(noticeIfSlow(() => stillWaiting(what)));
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
    if (end && (!isCalm(end) || end.unsentBytes)) return end;
    const isRefused = this.#hasNotified && this.#hasComplained && !this.#hasReceived;
    return isRefused ? new Error('The server could not read the notification.') : unread;
  }

  /** A notification lies unread in the pipe while a child starts. It has been read once the child speaks or ends. */
  async #letChildRead(signal: AbortSignal): Promise<undefined> {
    const { peer, child } = this.#target;
    if (!peer || !child || !this.#hasNotified || this.#hasReceived || signal.aborted) return;
    const hasRead = new Promise((resolve) => {
      peer.once('notification', resolve);
      void peer.closed.then(resolve);
    });
    child.stdin?.end();
    await this.waitFor(hasRead, 'the server to read the notification and end', signal, READING_MS);
  }

  /** The work is done by now, so a failure is only a warning. `close` reports an end of the connection. */
  async #sayGoodbye({ kind, method, params }: Sending): Promise<void> {
    const { timeout = GOODBYE_MS } = this.#flags;
    try {
      if (kind === 'call') await this.#target.client.call(method, params, { timeout });
      // Closing delivers it, and gives up on a server that no longer reads.
      else void this.#target.client.notify(method, params);
    } catch (error) {
      if (!(error instanceof ConnectionClosedError)) printWarning(`"${method}" failed: ${inFlags(messageOf(error))}`);
    }
  }

  #showReceived(method: string, params: unknown, remark = ''): void {
    this.#hasReceived = true;
    this.methods.add(method);
    // Under --verbose, the trace has shown it already.
    if (this.#flags.verbose) return;
    printNote(inertLine(`← ${method}${params === undefined ? '' : ` ${toJson(params)}`}${remark}`), 'dim');
  }

  #answer({ id, method, params }: CallEvent): true {
    const result = this.answers.has(method) ? this.answers.get(method) : usualAnswer(method, params);
    const isError = result instanceof RpcError;
    this.#showReceived(method, params, ` (a call; answered ${isError ? `with error ${result.code}` : toJson(result)})`);
    if (isError) throw result;
    void this.peer?.reply(id, result);
    return true;
  }

  /** A line that suggests the likeliest other framing, for as long as no message has arrived. */
  #framingHint(): string {
    const { url = '', dialect, framing = resolveDialect(dialect).framing, msgpack } = this.#flags;
    if (this.#hasReceived || WEB_ADDRESS.test(url)) return '';
    const forJson = framing === 'newline' ? 'content-length, as language servers use' : 'newline, or --dialect mcp';
    const forMsgpack = framing === 'length-prefix' ? 'content-length' : 'length-prefix';
    const other = msgpack ? forMsgpack : forJson;
    return `\nNo message has come yet. If the server does not read ${framing} framing, try --framing ${other}.`;
  }
}
