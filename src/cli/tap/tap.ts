import type { ChildProcessByStdio } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { constants, devNull } from 'node:os';
import type { Readable, Writable } from 'node:stream';
import spawn from 'cross-spawn';
import { spawnError } from '../../node/child-errors.js';
import { resolveDialect } from '../../protocol/dialects.js';
import { ignore } from '../../protocol/promises.js';
import { within } from '../../protocol/timers.js';
import { UsageError } from '../exit.js';
import type { TapFlags } from '../flags.js';
import { printFailure } from '../terminal.js';
import { Recorder } from './recorder.js';

type Server = ChildProcessByStdio<Writable, Readable, null>;

const isWindows = process.platform === 'win32';
const PASSED_SIGNALS: readonly NodeJS.Signals[] = isWindows
  ? ['SIGINT', 'SIGBREAK', 'SIGHUP']
  : ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'];
/** After the server's exit, how long its stdout may be silent before we stop waiting for its end, in ms. */
const QUIET_MS = 200;

/** Ends our stdout as the server has ended its own. Node never closes it, and the client may be waiting for that. */
function endStdout(): Promise<void> {
  return new Promise((resolve) => {
    process.stdout.write('', () => {
      if (!isWindows) {
        closeSync(1);
        // Takes the free number, which no other file must get.
        openSync(devNull, 'w');
      }
      resolve();
    });
  });
}

/** Joins the two sides. Returns the function that waits until the client has been given all of the server's output. */
function relay(server: Server, recorder: Recorder): () => Promise<void> {
  const { stdin, stdout } = process;
  stdin.on('error', () => server.stdin.end());
  // A server that has closed its stdin must not block the client's writes.
  server.stdin.on('error', () => stdin.resume());
  // The server learns that the client has gone in the usual way, by a failed write.
  stdout.on('error', () => server.stdout.destroy());
  server.stdout.on('error', ignore);

  stdin.pipe(server.stdin);
  server.stdout.pipe(stdout, { end: false });
  let chunks = 0;
  stdin.on('data', (chunk: Buffer) => recorder.record('out', chunk));
  server.stdout.on('data', (chunk: Buffer) => {
    chunks++;
    recorder.record('in', chunk);
  });
  const delivered = new Promise((resolve) => server.stdout.once('close', resolve)).then(endStdout);

  // The end never comes if a process that the server has left behind holds the pipe open.
  return async () => {
    for (let seen = -1; seen !== chunks || stdout.writableLength > 0; ) {
      seen = stdout.writableLength > 0 ? -1 : chunks;
      if (await within(QUIET_MS, delivered)) return;
      // After a long stall the timer fires before waiting input is read, so let that come first.
      await new Promise(setImmediate);
    }
  };
}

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
  const { out, dialect, framing = dialect ? resolveDialect(dialect).framing : 'auto' } = flags;
  // Listening comes first, so that no signal can end us and leave the server behind.
  for (const signal of PASSED_SIGNALS) process.on(signal, () => server.kill(signal));
  const server = start(command, args);
  const recorder = new Recorder(out.replaceAll('{pid}', String(process.pid)), framing);
  const drain = relay(server, recorder);

  const fate = await fateOf(server, command);
  await Promise.race([drain(), nextSignal()]);
  await recorder.finish();
  process.exit(typeof fate === 'number' ? fate : dieOf(fate));
}
