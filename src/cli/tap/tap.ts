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
import { type Exit, isHeader } from '../trace/format.js';
import { tryParse } from '../trace/trace-line.js';
import { Recorder } from './recorder.js';
import { relay, relayStderr } from './relay.js';

/** The first line of a trace is well within this. */
const HEADER_BYTES = 1024;
const PASSED_SIGNALS: readonly NodeJS.Signals[] =
  process.platform === 'win32'
    ? ['SIGINT', 'SIGBREAK', 'SIGHUP']
    : ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'];

/** How the server ended, for a shell and in words. */
interface Fate {
  readonly status: number | NodeJS.Signals;
  readonly text: string;
}

/** Says why the server could not be started. The status is the one that a shell would exit with. */
function failToStart(command: string, cause: NodeJS.ErrnoException): Fate {
  const error = spawnError({ command, cwd: undefined }, cause);
  printFailure(error);
  return { status: cause.code === 'ENOENT' ? 127 : 126, text: error.message };
}

function start(command: string, args: readonly string[]): Server | Fate {
  try {
    return spawn(command, args, { windowsHide: true }) as Server;
  } catch (cause) {
    // Node throws the rarer refusals, such as ENOTDIR, rather than emitting them.
    return failToStart(command, cause as NodeJS.ErrnoException);
  }
}

function fateOf(server: Server, command: string): Promise<Fate> {
  return new Promise((resolve) => {
    server.once('exit', (code, signal) => {
      resolve({ status: signal ?? (code as number), text: `The server ${describeExit(server)}.` });
    });
    server.on('error', (cause: NodeJS.ErrnoException) => {
      if (cause.syscall !== 'kill') resolve(failToStart(command, cause));
    });
  });
}

function nextSignal(): Promise<unknown> {
  return new Promise((resolve) => {
    for (const signal of PASSED_SIGNALS) process.once(signal, resolve);
  });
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

/** Relays a server's stdio until it has ended, and all of its output has been passed on. */
async function accompany(server: Server, command: string, recorder: Recorder): Promise<Fate> {
  const drains = [relay(server, recorder), relayStderr(server, recorder)];
  const fate = await fateOf(server, command);
  await Promise.race([Promise.all(drains.map((drain) => drain())), nextSignal()]);
  return fate;
}

/** Says whether the client asked for the end, so that a report blames no signal of its own, and a replay waits for it. */
function exitOf({ status }: Fate, passed: ReadonlySet<NodeJS.Signals>): Exit {
  if (typeof status === 'string') return { signal: status, requested: passed.has(status) };
  return { code: status, requested: passed.size > 0 || process.stdin.readableEnded };
}

/** Runs a server with its stdio passing through us, records the traffic, and ends as the server does. */
export async function tap([command, ...args]: readonly string[], flags: TapFlags): Promise<never> {
  if (!command) throw new UsageError('Name the server to run after --, as in: tap --out trace.jsonl -- clangd');
  const path = flags.out.replaceAll('{pid}', String(process.pid));
  await refuseOtherFile(path);
  const passed = new Set<NodeJS.Signals>();
  const pass = (signal: NodeJS.Signals): void => {
    passed.add(signal);
    if ('kill' in started) started.kill(signal);
  };
  // Listening comes first, so that no signal can end us and leave the server behind.
  for (const signal of PASSED_SIGNALS) process.on(signal, pass);
  const started = start(command, args);
  const recorder = new Recorder(path, framingOf(flags));

  const fate = 'kill' in started ? await accompany(started, command, recorder) : started;
  const exit = exitOf(fate, passed);
  await recorder.finish(exit, fate.text);
  process.exit(exitAs(exit));
}
