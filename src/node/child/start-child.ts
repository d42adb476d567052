import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { isWindows } from './process-tree.js';

/** Stands for a child that never was, in the way that Node reports a missing command. */
function failedChild(cause: Error): ChildProcess {
  const streams = { stdin: null, stdout: null, stderr: null };
  const child = Object.assign(new EventEmitter(), streams, { exitCode: null, signalCode: null, kill: () => false });
  process.nextTick(() => child.emit('error', cause));
  return child as unknown as ChildProcess;
}

/** Starts a program with pipes. Whatever the system has against it comes as the child's `error` event. */
export function startChild(command: string, args: readonly string[], where: SpawnOptions): ChildProcess {
  // The build embeds cross-spawn, and a `require` leaves it unrun until Windows needs it.
  const start: typeof spawn = process.platform === 'win32' ? require('cross-spawn') : spawn;
  try {
    // In a process group of its own, the child can be ended together with all that it starts.
    return start(command, args, { ...where, stdio: 'pipe', detached: !isWindows, windowsHide: true });
  } catch (error) {
    // Node throws the rarer refusals, such as ENOTDIR and E2BIG, as it does a bad argument.
    if ((error as NodeJS.ErrnoException).syscall === undefined) throw error;
    return failedChild(error as Error);
  }
}
