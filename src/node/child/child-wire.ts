import type { ChildProcess } from 'node:child_process';
import { PassThrough } from 'node:stream';
import type { ConnectionClosedError } from '../../protocol/errors.js';
import { deferred, ignore } from '../../util/promises.js';
import { within } from '../../util/timers.js';
import { NodeInput, NodeOutput } from '../../wire/streams/node-streams.js';
import { StreamWire } from '../../wire/streams/stream-wire.js';
import { asTransport, type Transport } from '../../wire/transport.js';
import type { Receiver, WireSettings } from '../../wire/wire.js';
import { exitError, pastSpawnFailure, spawnError, textForLength, warnOfSurvivors } from './child-errors.js';
import type { Launch } from './launch-faults.js';
import { DYING_MS, isRunning, isWindows, ProcessTree } from './process-tree.js';
import { StderrTail, type StderrTarget, TAIL_BYTES } from './stderr-tail.js';
import { endWithThisProcess } from './watchdog.js';

/** How long stderr is waited for after an exit, in ms. It ends at once unless a grandchild holds it open. */
const STDERR_MS = 100;

/** What belongs to a child that we have started ourselves, and must therefore end. */
interface Owned {
  readonly launch: Launch;
  readonly stderr: StderrTarget | undefined;
}

/** A wire over a child's stdio. It explains an end by the child's fate, and ends our own child with the connection. */
export class ChildWire extends StreamWire {
  readonly #child: ChildProcess;
  readonly #launch: Launch;
  readonly #stderr: StderrTail;
  /** Only a child of our own has one, and only if it has started. */
  readonly #tree: ProcessTree | undefined;
  readonly #exited = deferred();
  readonly #closing = deferred();
  readonly #stopWatching: () => void = ignore;
  /** The end of the text on stdout that was no message. */
  #logText = '';

  constructor(settings: WireSettings, child: ChildProcess, owned?: Owned) {
    // A child that could not be given pipes has none, and reports why through 'error'.
    const input = new NodeInput(child.stdout ?? new PassThrough(), { isBorrowed: !owned });
    super(settings, input, new NodeOutput(child.stdin ?? new PassThrough()));
    this.#child = child;
    this.#launch = owned?.launch ?? { command: child.spawnfile, cwd: undefined };
    this.#stderr = new StderrTail(child.stderr ?? new PassThrough().end(), owned?.stderr);
    if (!owned || child.pid === undefined) return;
    this.#tree = new ProcessTree(child, child.pid);
    const closeStdin = (): void => {
      this.output.flush();
      child.stdin?.destroy();
    };
    this.#stopWatching = endWithThisProcess({ tree: this.#tree, grace: settings.grace, closeStdin });
  }

  override open(receiver: Receiver): () => void {
    let misread: ConnectionClosedError | undefined;
    if (this.settings.framing.name === 'length-prefix') {
      this.#child.stdout?.prependOnceListener('data', (opening: Buffer) => {
        misread = textForLength(this.#launch, opening, this.settings.limits.messageBytes);
      });
    }
    const resume = super.open({
      ...receiver,
      warning: (warning, mustBeSeen) => {
        if (warning.kind === 'noise') this.#keepLogText(String(warning.cause));
        receiver.warning(warning, mustBeSeen);
      },
      ended: (error, canStillWrite) => receiver.ended(this.#withFate(misread ?? error), canStillWrite),
    });
    this.#watchChild();
    return resume;
  }

  override async close(error: ConnectionClosedError): Promise<void> {
    this.#closing.resolve();
    this.#withFate(error);
    if (isRunning(this.#child)) this.#tree?.survey();
    // A child that has stopped reading has already had its grace while we tried to flush.
    const timeToExit = (await this.endOutput()) ? this.settings.grace : 0;
    if (this.#tree) await this.#endTree(this.#tree, timeToExit);
    else await within(timeToExit, this.#exited.promise);
    await within(STDERR_MS, this.#stderr.ended);
    if (this.#tree) this.#child.stderr?.destroy();
    this.release(this.#withFate(error));
  }

  #watchChild(): void {
    const child = this.#child;
    const onError = (cause: NodeJS.ErrnoException): void => {
      // On Windows a missing command shows only after its shell has run.
      if (child.pid !== undefined && cause.code !== 'ENOENT') return;
      this.receiver.ended(spawnError(this.#launch, cause), false);
      this.#exited.resolve();
    };
    const onExit = (): void => {
      this.#exited.resolve();
      this.loseOutput();
    };
    child.on('error', onError).once('exit', onExit);
    // A child from `fromChild` may have emitted its event before we listened.
    if (child.exitCode === null && child.signalCode === null) return;
    queueMicrotask(() => (child.pid === undefined ? onError(pastSpawnFailure(child)) : onExit()));
  }

  #keepLogText(text: string): void {
    this.#logText = `${this.#logText}\n${text.slice(-TAIL_BYTES)}`.slice(-TAIL_BYTES);
  }

  /** A stream that ends nearly always means that the child is exiting, and its exit says more. */
  protected override ended(error: ConnectionClosedError, canStillWrite: boolean): void {
    void this.#explain(error).then((explained) =>
      this.receiver.ended(explained, canStillWrite && isRunning(this.#child)),
    );
  }

  async #endTree(tree: ProcessTree, timeToExit: number): Promise<void> {
    const failure = await tree.end(this.#exited.promise, timeToExit, this.settings.grace);
    this.#stopWatching();
    if (failure) return warnOfSurvivors(this.#launch, failure);
    // All that Windows shows of an orphan is that it keeps the pipes open.
    if (!isWindows || (await within(DYING_MS, this.#stderr.ended))) return;
    warnOfSurvivors(this.#launch, 'its stderr is still open, and Windows cannot find a process whose parent has gone');
  }

  async #explain(error: ConnectionClosedError): Promise<ConnectionClosedError> {
    await within(this.settings.grace, Promise.race([this.#exited.promise, this.#closing.promise]));
    if (isRunning(this.#child)) return error;
    await within(STDERR_MS, this.#stderr.ended);
    return exitError(this.#launch, this.#child, { stdout: this.#logText, stderr: this.#stderr.text }, error);
  }

  /** Adds what is known of the child by now. An end that comes before the exit gets the exit code later. */
  #withFate(error: ConnectionClosedError): ConnectionClosedError {
    const exitCode = this.#child.pid === undefined ? null : this.#child.exitCode;
    return Object.assign(error, { exitCode, signal: this.#child.signalCode, stderr: this.#stderr.text });
  }
}

/**
 * A transport over the stdio of a child that other code has spawned. Closing ends its stdin, and never kills it. If the
 * child has already exited, Node has dropped its stderr, so the error gives only the exit code.
 */
export function fromChild(child: ChildProcess): Transport {
  if (typeof child?.spawnfile !== 'string') throw new TypeError('fromChild takes the ChildProcess that spawn returns.');
  if (child.pid !== undefined && !(child.stdin && child.stdout)) {
    throw new TypeError("The child's stdin and stdout must be pipes. Spawn it with stdio: 'pipe', or use fromIpc.");
  }
  return asTransport('stream', (settings) => new ChildWire(settings, child));
}
