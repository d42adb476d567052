import type { ChildProcess } from 'node:child_process';
import { statSync } from 'node:fs';
import { ConnectionClosedError } from '../base.js';

/** How much of stderr's end goes into a message. The error's `stderr` has more. */
const QUOTED_CHARACTERS = 2000;

/** What a child was started as. Its arguments are left out of errors, since they may hold secrets. */
export interface Launch {
  readonly command: string;
  readonly cwd: string | URL | undefined;
}

function isFolder(path: string | URL): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function spawnRemedy({ command, cwd }: Launch, cause: NodeJS.ErrnoException): string {
  if (cwd && !isFolder(cwd)) return `its working directory ${cwd} does not exist, or is no folder`;
  if (cause.code === 'ENOENT' || cause.code === 'ENOTDIR') {
    const hint = /\s/.test(command) ? '. Any arguments must be given apart from it, since no shell splits them' : '';
    return `it was not found (${cause.code}). Install it, or give its full path${hint}`;
  }
  return cause.code === 'EACCES' ? 'it may not be run (EACCES). Check that it is an executable file' : cause.message;
}

/** The error for a child that could not be started. */
export function spawnError(launch: Launch, cause: NodeJS.ErrnoException): ConnectionClosedError {
  const message = `The command "${launch.command}" could not be started: ${spawnRemedy(launch, cause)}.`;
  return new ConnectionClosedError('spawn', message, { cause });
}

/** How a child ended, as the rest of a sentence. */
export function describeExit({ exitCode, signalCode }: ChildProcess): string {
  return signalCode === null ? `exited with code ${exitCode}` : `was killed by ${signalCode}`;
}

/** The error for a child that has exited. `seen` is what its streams showed of that. */
export function exitError(
  { command }: Launch,
  child: ChildProcess,
  stderr: string,
  seen: ConnectionClosedError,
): ConnectionClosedError {
  const cutOff = seen.reason === 'protocol' ? ` ${seen.message}` : '';
  const quoted = stderr.trim().slice(-QUOTED_CHARACTERS);
  const message = `The process "${command}" ${describeExit(child)}.${cutOff}${quoted && ` Its stderr ends with:\n${quoted}`}`;
  return new ConnectionClosedError('exited', message, seen.reason === 'ended' ? {} : { cause: seen });
}
