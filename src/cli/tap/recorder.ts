import { Worker } from 'node:worker_threads';
import type { FramingName } from '../../protocol/dialects.js';
import { within } from '../../util/timers.js';
import { fileError } from '../io/exit.js';
import { printWarning } from '../io/terminal.js';
import type { Direction, Entry, Exit } from '../trace/format.js';

const MOST_BACKLOG_BYTES = 256 * 2 ** 20;
/** At the end, how long the trace may go without progress before it is given up, in ms. */
const STALL_MS = 5000;

/** What the recorder's thread starts with. */
export interface RecorderSetup {
  readonly path: string;
  readonly framing: FramingName;
  /** One number that both threads see: the bytes that have passed and are not recorded yet. */
  readonly backlog: Int32Array;
}

/** The server's stdin, stdout and stderr. */
type StreamName = Direction | 'stderr';

/** Bytes that have passed, or with no `chunk`, the end of their stream. */
export interface Traffic {
  readonly stream: StreamName;
  readonly time: number;
  readonly chunk: Uint8Array | undefined;
}

const now = (): number => Math.round((performance.timeOrigin + performance.now()) * 1000) / 1000;

/** Hands copies of the traffic to another thread, so that neither a huge message nor a slow disk holds it up. */
export class Recorder {
  /** Resolves once the thread has opened the trace and loaded its modules. After that it opens no more files. */
  readonly started: Promise<unknown>;
  readonly #setup: RecorderSetup;
  readonly #thread: Worker;
  readonly #exited: Promise<unknown>;
  #isRecording = true;

  constructor(path: string, framing: FramingName) {
    this.#setup = { path, framing, backlog: new Int32Array(new SharedArrayBuffer(4)) };
    // Left to itself, a worker's stdout is piped into ours, which belongs to the traffic.
    this.#thread = new Worker(new URL('./cli-recorder.js', import.meta.url), { workerData: this.#setup, stdout: true });
    this.#thread.on('error', (error) => this.#giveUp(error));
    this.#exited = new Promise((resolve) => this.#thread.once('exit', resolve));
    this.started = new Promise((resolve) => this.#thread.once('message', resolve).once('exit', resolve));
  }

  /** Records bytes, or with none, the end of their stream. */
  record(stream: StreamName, bytes?: Uint8Array): void {
    if (!this.#isRecording) return;
    if (Atomics.add(this.#setup.backlog, 0, bytes?.length ?? 0) > MOST_BACKLOG_BYTES) {
      this.#giveUp('it has fallen 256 MiB behind the traffic');
      return;
    }
    const chunk = bytes && new Uint8Array(bytes);
    this.#thread.postMessage({ stream, time: now(), chunk } satisfies Traffic, chunk ? [chunk.buffer] : []);
  }

  /** Records how the server ended, which `text` says in words. Resolves once all is written, or writing has stalled. */
  async finish(exit: Exit, text: string): Promise<void> {
    for (const stream of ['out', 'in', 'stderr'] as const) this.record(stream);
    this.#thread.postMessage({ direction: 'in', time: now(), exit, text } satisfies Entry);
    let before: number;
    do {
      before = Atomics.load(this.#setup.backlog, 0);
      if (await within(STALL_MS, this.#exited)) return;
    } while (Atomics.load(this.#setup.backlog, 0) < before);
    this.#giveUp('writing has stalled');
  }

  #giveUp(cause: unknown): void {
    if (!this.#isRecording) return;
    this.#isRecording = false;
    printWarning(`${fileError('write', this.#setup.path, cause).message} The traffic passes on, unrecorded.`);
    void this.#thread.terminate();
  }
}
