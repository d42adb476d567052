import { basename, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { ResourceLimits, SHARE_ENV, Worker } from 'node:worker_threads';
import { PEER_OPTIONS, type PeerOptions, resolveSettings } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import type { ConnectionClosedError } from '../../protocol/errors.js';
import { warnOfMisspelt } from '../../util/options.js';
import { ignore } from '../../util/promises.js';
import { within } from '../../util/timers.js';
import type { Untyped } from '../../util/values.js';
import { ChannelWire } from '../../wire/channels/channel-wire.js';
import { fromPort } from '../../wire/channels/port.js';
import { asTransport } from '../../wire/transport.js';
import type { WireSettings } from '../../wire/wire.js';

/** Options of `spawnWorker`. */
export interface SpawnWorkerOptions extends PeerOptions {
  /** Copied to the thread, which finds it as `workerData` of `node:worker_threads`. */
  workerData?: unknown;
  /** The thread's whole `process.env`. Default: a copy of ours. */
  env?: NodeJS.ProcessEnv | typeof SHARE_ENV | undefined;
  /** The most heap and stack that the thread may use. Past its heap it ends, and this process goes on. */
  resourceLimits?: ResourceLimits | undefined;
}

/** A peer whose other side is a worker thread. */
export interface WorkerPeer<Remote = Untyped, Local = Untyped> extends Peer<Remote, Local> {
  readonly worker: Worker;
}

/** How long a terminated thread is waited for, in ms. One that is inside a blocking system call stops only after it. */
const TERMINATE_MS = 2000;

/** A wire over a worker's port. It ends the thread with the connection. */
class WorkerWire extends ChannelWire {
  readonly #worker: Worker;
  readonly #exited: Promise<void>;
  #exitCode: number | null = null;

  constructor(settings: WireSettings, worker: Worker) {
    super(settings, fromPort(worker));
    this.#worker = worker;
    // The channel stops listening when it closes, and a throw in the thread after that must not crash this process.
    worker.on('error', ignore);
    this.#exited = new Promise<number>((onExit) => worker.once('exit', onExit)).then((code) => {
      this.#exitCode = code;
    });
  }

  override async close(error: ConnectionClosedError): Promise<void> {
    await super.close(error);
    if (!(await within(this.settings.grace, this.#exited))) await within(TERMINATE_MS, this.#worker.terminate());
    error.exitCode = this.#exitCode;
  }
}

/** Node takes neither a bare relative path nor a URL as text, which is what `import.meta.resolve` returns. */
function locate(script: string | URL): string | URL {
  if (typeof script !== 'string') return script;
  return /^(file|data):/.test(script) ? new URL(script) : resolve(script);
}

function fileNameOf(script: string | URL): string | undefined {
  if (typeof script === 'string') return basename(script);
  return script.protocol === 'file:' ? basename(fileURLToPath(script)) : undefined;
}

/** Runs a script in a worker thread, which answers with `new Peer(fromPort(parentPort))`. It ends when the peer does. */
export function spawnWorker<Remote = Untyped, Local = Untyped>(
  url: string | URL,
  options: SpawnWorkerOptions = {},
): WorkerPeer<Remote, Local> {
  // Everything is checked before the thread exists, so that a bad option leaves none behind.
  resolveSettings(options, false);
  if (typeof url !== 'string' && typeof url?.href !== 'string') {
    throw new TypeError(
      "spawnWorker takes the URL or the path of a script, as in new URL('worker.js', import.meta.url).",
    );
  }
  warnOfMisspelt('spawnWorker', options, [...PEER_OPTIONS, 'workerData', 'env', 'resourceLimits']);
  const script = locate(url);
  const { workerData, env, resourceLimits, name = fileNameOf(script), ...peerOptions } = options;

  const { Worker } = process.getBuiltinModule('node:worker_threads');
  const worker = new Worker(script, { workerData, env, resourceLimits });
  const transport = asTransport('channel', (settings) => new WorkerWire(settings, worker));
  const peer = new Peer<Remote, Local>(transport, { ...peerOptions, name });
  return Object.assign(peer, { worker });
}
