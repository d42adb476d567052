import type { ChildProcess } from 'node:child_process';
import { PassThrough } from 'node:stream';
import type { ConnectionClosedError } from '../../protocol/errors.js';
import { deferred, ignore } from '../../util/promises.js';
import { within } from '../../util/timers.js';
import { NodeInput, NodeOutput } from '../../wire/streams/node-streams.js';
import { StreamWire } from '../../wire/streams/stream-wire.js';
import type { Receiver, WireSettings } from '../../wire/wire.js';
import { exitError, spawnError, textForLength, warnOfSurvivors } from './child-errors.js';
import type { Launch } from './launch-faults.js';
import { isWindows, ProcessTree } from './process-tree.js';
import { endWithThisProcess } from './reaper.js';
import { StderrTail, type StderrTarget, TAIL_BYTES } from './stderr-tail.js';

/** How long stderr is waited for after an exit, in ms. It ends at once unless a grandchild holds it open. */
const STDERR_MS = 100;
/** Only the child itself announces its exit, so the rest of its tree is looked for this often, in ms. */
const POLL_MS = 20;
/** How long a process that has been killed may take to go, in ms, however short the grace. */
const DYING_MS = 2000;

/** A wire over a child's stdio. It explains an end by the child's fate, and ends the child with the connection. */
export class ChildWire extends StreamWire {
  readonly #child: ChildProcess;
  readonly #launch: Launch;
  readonly #stderr: StderrTail;
  readonly #tree: ProcessTree | undefined;
  readonly #exited = deferred();
  readonly #closing = deferred();
  readonly #spare: () => void;
  /** The end of the text on stdout that was no message. */
  #logText = '';

  constructor(settings: WireSettings, child: ChildProcess, launch: Launch, stderr: StderrTarget | undefined) {
    // A child that could not be given pipes has none, and reports why through 'error'.
    super(settings, new NodeInput(child.stdout ?? new PassThrough()), new NodeOutput(child.stdin ?? new PassThrough()));
    this.#child = child;
    this.#launch = launch;
    this.#stderr = new StderrTail(child.stderr ?? new PassThrough().end(), stderr, launch.env);
    this.#tree = child.pid === undefined ? undefined : new ProcessTree(child, child.pid);
    this.#spare = this.#tree ? endWithThisProcess(this.#tree) : ignore;
  }

  override open(receiver: Receiver): () => void {
    let misread: ConnectionClosedError | undefined;
    if (this.settings.framing.name === 'length-prefix') {
      this.#child.stdout?.prependOnceListener('data', (opening: Buffer) => {
        misread = textForLength(this.#launch, opening, this.settings.limits.messageBytes);
      });
    }
    this.#child.on('error', (cause: NodeJS.ErrnoException) => {
      // On Windows a missing command shows only after its shell has run.
      if (this.#tree && cause.code !== 'ENOENT') return;
      this.receiver.ended(spawnError(this.#launch, cause), false);
      this.#exited.resolve();
    });
    this.#child.once('exit', () => {
      this.#exited.resolve();
      this.loseOutput();
    });
    return super.open({
      ...receiver,
      warning: (warning, mustBeSeen) => {
        if (warning.kind === 'noise') this.#keepLogText(String(warning.cause));
        receiver.warning(warning, mustBeSeen);
      },
      ended: (error, canStillWrite) => receiver.ended(this.#withFate(misread ?? error), canStillWrite),
    });
  }

  override async close(error: ConnectionClosedError): Promise<void> {
    this.#closing.resolve();
    this.#withFate(error);
    if (this.#isRunning) this.#tree?.survey();
    // A child that has stopped reading has had its grace by the time that this shows.
    const isFlushed = await this.endOutput();
    const failure = await this.#endTree(isFlushed ? this.settings.grace : 0);
    if (failure) warnOfSurvivors(this.#launch, failure);
    this.#spare();
    await within(STDERR_MS, this.#stderr.ended);
    this.#child.stderr?.destroy();
    this.release(this.#withFate(error));
  }

  #keepLogText(text: string): void {
    this.#logText = `${this.#logText}\n${text.slice(-TAIL_BYTES)}`.slice(-TAIL_BYTES);
  }

  /** A stream that ends nearly always means that the child is exiting, and its exit says more. */
  protected override ended(error: ConnectionClosedError, canStillWrite: boolean): void {
    void this.#explain(error).then((explained) => this.receiver.ended(explained, canStillWrite && this.#isRunning));
  }

  get #isRunning(): boolean {
    return this.#tree?.hasRoot ?? false;
  }

  /** Waits for the child and all that it started to go, by force if need be. Resolves with why some may be left. */
  async #endTree(untilSigterm: number): Promise<string | undefined> {
    for (const signal of ['SIGTERM', 'SIGKILL'] as const) {
      const grace = signal === 'SIGTERM' ? untilSigterm : this.settings.grace;
      if (await this.#goesWithin(Math.max(grace, POLL_MS))) break;
      this.#tree?.kill(signal);
    }
    if (!(await this.#goesWithin(DYING_MS))) return this.#tree?.failure ?? 'it could not be killed';
    if (!isWindows || !this.#tree || this.#tree.failure) return this.#tree?.failure;
    // All that Windows shows of an orphan is that it keeps the pipes open.
    const arePipesClosed = await within(DYING_MS, this.#stderr.ended);
    return arePipesClosed
      ? undefined
      : 'its stderr is still open, and Windows cannot find a process whose parent has gone';
  }

  async #explain(error: ConnectionClosedError): Promise<ConnectionClosedError> {
    await within(this.settings.grace, Promise.race([this.#exited.promise, this.#closing.promise]));
    if (this.#isRunning) return error;
    await within(STDERR_MS, this.#stderr.ended);
    return exitError(this.#launch, this.#child, { stdout: this.#logText, stderr: this.#stderr.text }, error);
  }

  /** Adds what is known of the child by now. An end that comes before the exit gets the exit code later. */
  #withFate(error: ConnectionClosedError): ConnectionClosedError {
    const exitCode = this.#tree ? this.#child.exitCode : null;
    return Object.assign(error, { exitCode, signal: this.#child.signalCode, stderr: this.#stderr.text });
  }

  async #goesWithin(ms: number): Promise<boolean> {
    const deadline = performance.now() + ms;
    if (!(await within(ms, this.#exited.promise))) return false;
    while (this.#tree?.isAlive) {
      if (performance.now() >= deadline) return false;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    return true;
  }
}
