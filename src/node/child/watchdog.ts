// Ends our children when this process or thread ends without closing them.

import { type SpawnOptions, spawn } from 'node:child_process';
import { attempt, ignore } from '../../util/promises.js';
import { isWindows, POLL_MS, type ProcessTree } from './process-tree.js';

/** The most ms between the end of a child's stdin and SIGTERM, which kills a child that has no handler for it. */
const MOST_BEFORE_SIGTERM_MS = 1000;
/** The script counts time in steps of this many ms. */
const STEP_MS = 100;

/**
 * The watchdog is a shell, since a process that is killed runs no code, nor does a thread that is terminated.
 * It reads "PID STEPS STEPS" for each new child, with the waits before SIGTERM and before SIGKILL, and "PID" for each
 * that has gone. The system ends its input when we end, and it then ends the children that are left, side by side.
 * A descendant may lead a process group of its own, so on Linux `groups_of` lists each descendant as one.
 */
const SCRIPT = `
children=' '
while read -r pid to_term to_kill; do
  if [ -n "$to_term" ]; then children="$children$pid,$to_term,$to_kill "
  else children="\${children%% $pid,*} \${children#* $pid,* }"; fi
done
groups_of() { echo "-$1"; for descendant in $(cat /proc/$1/task/*/children); do groups_of $descendant; done; }
signal() { found=false; for group in $groups; do kill -s $1 -- $group && found=true; done; $found; }
wait_for() { steps=$1; while signal 0 || exit; [ $((steps -= 1)) -ge 0 ]; do sleep ${STEP_MS / 1000}; done; }
for child in $children; do
  echo $child | {
    IFS=, read -r pid to_term to_kill
    groups=$(groups_of $pid)
    wait_for $to_term; signal TERM
    wait_for $to_kill; signal KILL
  } &
done
wait`;

/** A child that is still to be ended. */
interface Watched {
  readonly tree: ProcessTree;
  readonly grace: number;
  /** Closes its stdin at once, which the system otherwise does only after we have exited. */
  closeStdin(): void;
}

const watched = new Set<Watched>();
/** What stands ready to end them. There is one for as long as there are children. */
let watchdog: { tell(line: string): void; stop(): void } | undefined;

const beforeSigterm = (grace: number): number => Math.min(grace / 2, MOST_BEFORE_SIGTERM_MS);
const inSteps = (ms: number): number => Math.min(Math.ceil(ms / STEP_MS), 2 ** 31 - 1);

/** The shell has none of our pipes or secrets, and in a session of its own it gets none of the terminal's signals. */
function startShell(): typeof watchdog {
  const env = { PATH: `/usr/bin:/bin:${process.env.PATH}` };
  const options: SpawnOptions = { stdio: ['pipe', 'ignore', 'ignore'], detached: true, cwd: '/', env };
  const shell = attempt(() => spawn('/bin/sh', ['-c', SCRIPT], options));
  shell?.on('error', ignore).unref();
  if (shell?.pid === undefined) return undefined;
  shell.stdin?.on('error', ignore);
  return {
    tell: (line) => shell.stdin?.write(`${line}\n`),
    stop(): void {
      // A thread that ended before the shell would leave it as a zombie.
      shell.ref();
      shell.stdin?.end();
    },
  };
}

// Where no shell can run, this process has to notice its own end.

const FATAL_SIGNALS: readonly NodeJS.Signals[] = isWindows
  ? ['SIGINT', 'SIGBREAK', 'SIGHUP']
  : ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];
/** Marks the listener of every copy of this library, so that none takes another's for the program's own. */
const OURS = Symbol.for('jsonrpc-duplex.reaper');

/** The signal-exit package, too, listens only to clean up, and lets the signal kill once it listens alone. */
function signalExitListeners(): number {
  type Holder = Record<PropertyKey, { count?: number } | undefined>;
  const current = (globalThis as unknown as Holder)[Symbol.for('signal-exit emitter')];
  return (current?.count ?? 0) + ((process as unknown as Holder).__signal_exit_emitter__?.count ?? 0);
}

/**
 * Runs `cleanUp` when this process exits, or gets a signal that will kill it. A program that has its own handler for
 * the signal decides for itself whether it exits. Returns the function that stops listening.
 */
function beforeOurEnd(cleanUp: () => void): () => void {
  const onSignal = (signal: NodeJS.Signals): void => {
    const others = process.listeners(signal).filter((listener) => !(OURS in listener));
    if (others.length > signalExitListeners()) return;
    stopListening();
    cleanUp();
    // Windows can raise neither SIGHUP nor SIGBREAK, and its SIGINT just ends the process.
    if (process.listenerCount(signal) === 0) process.kill(process.pid, isWindows ? 'SIGINT' : signal);
  };

  const stopListening = (): void => {
    process.off('exit', cleanUp);
    for (const signal of FATAL_SIGNALS) process.off(signal, onSignal);
  };

  process.on('exit', cleanUp);
  // Ours goes first in line, since a `once` handler is no longer counted after it has run.
  for (const signal of FATAL_SIGNALS) process.prependListener(signal, Object.assign(onSignal, { [OURS]: true }));
  return stopListening;
}

/** With no shell, our own exit has to wait for the children. So it goes only as far as SIGTERM, or `taskkill`. */
function endChildrenNow(): void {
  const start = performance.now();
  const neverNotified = new Int32Array(new SharedArrayBuffer(4));
  for (const child of watched) child.closeStdin();
  for (const { tree, grace } of watched) {
    while (tree.isAlive && performance.now() - start < beforeSigterm(grace)) Atomics.wait(neverNotified, 0, 0, POLL_MS);
    if (tree.isAlive) tree.kill('SIGTERM');
  }
}

/** Ends a child and all that it has started, if we end first. Returns the function that stops watching it. */
export function endWithThisProcess(child: Watched): () => void {
  const { tree, grace } = child;
  watchdog ??= (!isWindows && startShell()) || { tell: ignore, stop: beforeOurEnd(endChildrenNow) };
  watched.add(child);
  watchdog.tell(`${tree.pid} ${inSteps(beforeSigterm(grace))} ${inSteps(grace - beforeSigterm(grace))}`);
  return () => {
    if (!watched.delete(child)) return;
    watchdog?.tell(`${tree.pid}`);
    if (watched.size > 0) return;
    watchdog?.stop();
    watchdog = undefined;
  };
}
