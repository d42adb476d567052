import type { ChildProcessWithoutNullStreams as Server } from 'node:child_process';
import { constants } from 'node:os';
import spawn from 'cross-spawn';
import { describeExit, spawnError } from '../../node/child/child-errors.js';
import { resolveDialect } from '../../protocol/dialects.js';
import { ignore } from '../../util/promises.js';
import type { TapFlags } from '../flags.js';
import { UsageError } from '../io/exit.js';
import { printFailure } from '../io/terminal.js';
import { Recorder } from './recorder.js';
import { relay, relayStderr } from './relay.js';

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

function dieOf(signal: NodeJS.Signals): number {
  // Removing the last listener brings back the system's default, even for the signals that Node treats specially.
  if (signal !== 'SIGKILL') process.on(signal, ignore).removeAllListeners(signal);
  process.kill(process.pid, signal);
  return 128 + constants.signals[signal];
}

/** Relays a server's stdio until it has ended, and all of its output has been passed on. */
async function accompany(server: Server, command: string, recorder: Recorder): Promise<Fate> {
  const drains = [relay(server, recorder), relayStderr(server, recorder)];
  const fate = await fateOf(server, command);
  await Promise.race([Promise.all(drains.map((drain) => drain())), nextSignal()]);
  return fate;
}

/** Runs a server with its stdio passing through us, records the traffic, and ends as the server does. */
export async function tap([command, ...args]: readonly string[], flags: TapFlags): Promise<never> {
  if (!command) throw new UsageError('Name the server to run after --, as in: tap --out trace.jsonl -- clangd');
  const framing = flags.framing ?? (flags.dialect && resolveDialect(flags.dialect).framing) ?? 'auto';
  const passed = new Set<NodeJS.Signals>();
  const pass = (signal: NodeJS.Signals): void => {
    passed.add(signal);
    if ('kill' in started) started.kill(signal);
  };
  // Listening comes first, so that no signal can end us and leave the server behind.
  for (const signal of PASSED_SIGNALS) process.on(signal, pass);
  const started = start(command, args);
  const recorder = new Recorder(flags.out.replaceAll('{pid}', String(process.pid)), framing);

  const { status, text } = 'kill' in started ? await accompany(started, command, recorder) : started;
  const isCode = typeof status === 'number';
  await recorder.finish(isCode ? { code: status } : { signal: status, requested: passed.has(status) }, text);
  process.exit(isCode ? status : dieOf(status));
}
