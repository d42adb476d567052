import { constants } from 'node:os';
import spawn from 'cross-spawn';
import { ignore, resolveDialect } from '../../base.js';
import { spawnError } from '../../node/child-errors.js';
import { UsageError } from '../exit.js';
import type { TapFlags } from '../flags.js';
import { printFailure } from '../terminal.js';
import { Recorder } from './recorder.js';
import { relay, type Server } from './relay.js';

const PASSED_SIGNALS: readonly NodeJS.Signals[] =
  process.platform === 'win32'
    ? ['SIGINT', 'SIGBREAK', 'SIGHUP']
    : ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'];

/** Says why the server could not be started, and returns the code that a shell would exit with. */
function failToStart(command: string, cause: NodeJS.ErrnoException): number {
  printFailure(spawnError({ command, cwd: undefined }, cause));
  return cause.code === 'ENOENT' ? 127 : 126;
}

function start(command: string, args: readonly string[]): Server {
  try {
    return spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'], windowsHide: true }) as Server;
  } catch (cause) {
    // Node throws the rarer refusals, such as ENOTDIR, rather than emitting them.
    process.exit(failToStart(command, cause as NodeJS.ErrnoException));
  }
}

/** Resolves with the exit code, or with the signal that has ended the server. */
function fateOf(server: Server, command: string): Promise<number | NodeJS.Signals> {
  return new Promise((resolve) => {
    server.once('exit', (code, signal) => resolve(signal ?? (code as number)));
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

/** Runs a server with its stdio passing through us, records the traffic, and ends as the server does. */
export async function tap([command, ...args]: readonly string[], flags: TapFlags): Promise<never> {
  if (!command) throw new UsageError('Name the server to run after --, as in: tap --out trace.jsonl -- clangd');
  const framing = flags.framing ?? (flags.dialect && resolveDialect(flags.dialect).framing) ?? 'auto';
  // Listening comes first, so that no signal can end us and leave the server behind.
  for (const signal of PASSED_SIGNALS) process.on(signal, () => server.kill(signal));
  const server = start(command, args);
  const recorder = new Recorder(flags.out.replaceAll('{pid}', String(process.pid)), framing);
  const drain = relay(server, recorder);

  const fate = await fateOf(server, command);
  await Promise.race([drain(), nextSignal()]);
  await recorder.finish();
  process.exit(typeof fate === 'number' ? fate : dieOf(fate));
}
