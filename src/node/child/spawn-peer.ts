import type { ChildProcess } from 'node:child_process';
import { PEER_OPTIONS, type PeerOptions, resolveSettings } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import { warnOfMisspelt } from '../../util/misspelt.js';
import { guard } from '../../util/promises.js';
import type { Untyped } from '../../util/values.js';
import { asTransport } from '../../wire/carriers/transport.js';
import { ChildLink } from './child-link.js';
import { startChild } from './start-child.js';
import type { StderrTarget } from './stderr-tail.js';

/** Options of `spawnPeer`. */
export interface SpawnOptions extends PeerOptions {
  /** The child's working directory. Default: ours. */
  cwd?: string | URL | undefined;
  /** The child's whole environment. Default: ours. */
  env?: NodeJS.ProcessEnv | undefined;
  /** `'inherit'`, or a function that gets each line. Either way, stderr is drained and its end is kept for errors. */
  stderr?: StderrTarget | undefined;
}

/** A peer whose other side is a child process. */
export interface ChildPeer<Remote = Untyped, Local = Untyped> extends Peer<Remote, Local> {
  readonly process: ChildProcess;
}

/** Starts a program, with no shell, and talks to it over its stdin and stdout. It ends when the peer or we do. */
export function spawnPeer<Remote = Untyped, Local = Untyped>(
  command: string,
  args: readonly string[] = [],
  options: SpawnOptions = {},
): ChildPeer<Remote, Local> {
  const { cwd, env, stderr, name = command } = options;
  // Everything is checked before the child exists, so that a bad option leaves no process behind.
  resolveSettings(options);
  if (!Array.isArray(args)) throw new TypeError('The arguments of spawnPeer must be an array; options come third.');
  if (stderr !== undefined && stderr !== 'inherit' && typeof stderr !== 'function') {
    throw new TypeError("The stderr option must be 'inherit' or a function that takes a line.");
  }
  warnOfMisspelt('spawnPeer', options, [...PEER_OPTIONS, 'cwd', 'env', 'stderr']);

  const child = startChild(command, args, { cwd, env });
  const onThrow = (error: unknown): void => peer.connection.reportThrow('The stderr function', error);
  const target = typeof stderr === 'function' ? (line: string) => guard(stderr, line, onThrow) : stderr;
  const link = new ChildLink(child, { command, cwd, env }, target);
  const peer = new Peer<Remote, Local>(asTransport(link), { ...options, name });
  return Object.assign(peer, { process: child });
}
