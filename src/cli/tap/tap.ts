import type { ChildProcessWithoutNullStreams as Server } from 'node:child_process';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import spawn from 'cross-spawn';
import { describeExit, spawnError } from '../../node/child/child-errors.js';
import { ignore } from '../../util/promises.js';
import { framingOf, type TapFlags } from '../flags.js';
import { exitAs, UsageError } from '../io/exit.js';
import { printFailure } from '../io/terminal.js';
import { type Exit, isHeader, tryParse } from '../trace/format.js';
import { Recorder } from './recorder.js';
import { relay, relayStderr } from './relay.js';

/** The first line of a trace is well within this. */
const HEADER_BYTES = 1024;
const PASSED_SIGNALS: readonly NodeJS.Signals[] =
  process.platform === 'win32'
    ? ['SIGINT', 'SIGBREAK', 'SIGHUP']
    : ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'];

function onSignal(listener: (signal: NodeJS.Signals) => void): void {
  for (const signal of PASSED_SIGNALS) process.on(signal, listener);
}

/** Appending to any other file would spoil it. A file that cannot be read is left for the recorder to report. */
async function refuseOtherFile(path: string): Promise<void> {
  const stats = await stat(path).catch(ignore);
  if (!stats?.isFile()) return;
  const start = await text(createReadStream(path, { end: HEADER_BYTES })).catch(() => '');
  const [first = ''] = start.trimStart().split(/[\r\n]/);
  if (first === '' || isHeader(tryParse(first))) return;
  throw new UsageError(`--out ${path} is not a trace file in UTF-8, so tap will not add to it. Name another file.`);
}

/** Rejects if the server could not be started. */
function exited(server: Server): Promise<unknown> {
  return new Promise((resolve, reject) => {
    server.once('exit', resolve);
    server.on('error', (error: NodeJS.ErrnoException) => error.syscall === 'kill' || reject(error));
  });
}

/** Runs a server until it has ended and all its output has been passed on. Resolves with how it ended, also in words. */
async function runServer(command: string, args: readonly string[], recorder: Recorder): Promise<[Exit, string]> {
  const passed = new Set<NodeJS.Signals>();
  let server: Server | undefined;
  // Listening comes first, so that no signal can end us and leave the server behind.
  onSignal((signal) => {
    passed.add(signal);
    server?.kill(signal);
  });
  try {
    server = spawn(command, args, { windowsHide: true }) as Server;
    const drains = [relay(server, recorder), relayStderr(server, recorder)];
    await exited(server);
    await Promise.race([Promise.all(drains.map((drain) => drain())), new Promise(onSignal)]);
  } catch (cause) {
    const error = spawnError({ command, cwd: undefined }, cause as Error);
    printFailure(error);
    // These are the codes that a shell gives.
    return [{ code: (cause as NodeJS.ErrnoException).code === 'ENOENT' ? 127 : 126, requested: false }, error.message];
  }
  const { exitCode, signalCode: signal } = server;
  const exit = signal
    ? { signal, requested: passed.has(signal) }
    : { code: exitCode as number, requested: passed.size > 0 || process.stdin.readableEnded };
  return [exit, `The server ${describeExit(server)}.`];
}

/** Runs a server with its stdio passing through us, records the traffic, and ends as the server does. */
export async function tap([command, ...args]: readonly string[], flags: TapFlags): Promise<never> {
  if (!command) throw new UsageError('Name the server to run after --, as in: tap --out trace.jsonl -- clangd');
  const path = flags.out.replaceAll('{pid}', String(process.pid));
  await refuseOtherFile(path);
  const recorder = new Recorder(path, framingOf(flags));
  const [exit, text] = await runServer(command, args, recorder);
  await recorder.finish(exit, text);
  process.exit(exitAs(exit));
}
