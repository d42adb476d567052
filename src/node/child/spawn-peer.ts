import { type ChildProcess, spawn } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { fileURLToPath } from 'node:url';
import { PEER_OPTIONS, type PeerOptions, resolveSettings } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import type { Dialect } from '../../protocol/dialects.js';
import { warnOfMisspelt } from '../../util/options.js';
import { guard } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import { asTransport } from '../../wire/transport.js';
import { ChildWire } from './child-wire.js';
import type { Launch } from './launch-faults.js';
import { isWindows } from './process-tree.js';
import type { StderrTarget } from './stderr-tail.js';

/** Options of `spawnPeer`. */
export interface SpawnOptions extends PeerOptions {
  /** The child's working directory. Default: ours. */
  cwd?: string | URL | undefined;
  /** The child's whole environment. Default: ours, but under an MCP dialect only a few variables such as `PATH`. */
  env?: NodeJS.ProcessEnv | undefined;
  /** `'inherit'`, or a function that gets each line. Either way, stderr is drained and its end is kept for errors. */
  stderr?: StderrTarget | undefined;
}

/** A peer whose other side is a child process. */
export interface ChildPeer<Remote = Untyped, Local = Untyped> extends Peer<Remote, Local> {
  readonly process: ChildProcess;
}

/** The environment of a child that has no `env` option. With `undefined` it gets all of ours. */
function defaultEnv({ childEnv }: Dialect): NodeJS.ProcessEnv | undefined {
  const names = childEnv?.[isWindows ? 'windows' : 'posix'];
  return names && Object.fromEntries(names.map((name) => [name, process.env[name]]));
}

/** Stands in for a child that could not be started, and reports that as Node reports a missing command. */
function failedChild(cause: Error): ChildProcess {
  const streams = { stdin: null, stdout: null, stderr: null };
  const child = Object.assign(new EventEmitter(), streams, { exitCode: null, signalCode: null, kill: () => false });
  process.nextTick(() => child.emit('error', cause));
  return child as unknown as ChildProcess;
}

/** Starts a program with pipes. Any refusal by the system comes as the child's `error` event. */
function startChild({ command, cwd, env }: Launch, args: readonly string[]): ChildProcess {
  // The build embeds cross-spawn, and a `require` leaves it unrun until Windows needs it.
  const start: typeof spawn = process.platform === 'win32' ? require('cross-spawn') : spawn;
  try {
    // cross-spawn takes no URL.
    const folder = cwd instanceof URL ? fileURLToPath(cwd) : cwd;
    // In a process group of its own, the child can be ended together with all that it starts.
    return start(command, args, { cwd: folder, env, stdio: 'pipe', detached: !isWindows, windowsHide: true });
  } catch (error) {
    // Node throws for rarer refusals, such as ENOTDIR and E2BIG. A throw with no `syscall` is about a bad argument.
    if ((error as NodeJS.ErrnoException).syscall === undefined) throw error;
    return failedChild(error as Error);
  }
}

/** Starts a program, with no shell, and talks to it over its stdin and stdout. It ends when the peer or we do. */
export function spawnPeer<Remote = Untyped, Local = Untyped>(
  command: string,
  args: readonly string[] = [],
  options: SpawnOptions = {},
): ChildPeer<Remote, Local> {
  const { cwd, stderr, name = command } = options;
  // Everything is checked before the child exists, so that a bad option leaves no process behind.
  const { dialect } = resolveSettings(options);
  if (!Array.isArray(args)) throw new TypeError('The arguments of spawnPeer must be an array; options come third.');
  if (stderr !== undefined && stderr !== 'inherit' && typeof stderr !== 'function') {
    throw new TypeError("The stderr option must be 'inherit' or a function that takes a line.");
  }
  warnOfMisspelt('spawnPeer', options, [...PEER_OPTIONS, 'cwd', 'env', 'stderr']);

  const launch = { command, cwd, env: options.env ?? defaultEnv(dialect) };
  const child = startChild(launch, args);
  const onThrow = (error: unknown): void => peer.connection.reportThrow('The stderr function', error);
  const target = typeof stderr === 'function' ? (line: string) => guard(stderr, line, onThrow) : stderr;
  const transport = asTransport('stream', (settings) => new ChildWire(settings, child, { launch, stderr: target }));
  const peer = new Peer<Remote, Local>(transport, { ...options, name });
  return Object.assign(peer, { process: child });
}
