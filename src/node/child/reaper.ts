import { spawn } from 'node:child_process';
import { ignore } from '../../util/promises.js';
import { isWindows, type ProcessTree } from './process-tree.js';

const FATAL_SIGNALS: readonly NodeJS.Signals[] = isWindows
  ? ['SIGINT', 'SIGBREAK', 'SIGHUP']
  : ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];
/** Marks the listener of every copy of this library, so that none takes another's for the program's own. */
const REAPER = Symbol.for('jsonrpc-duplex.reaper');

const trees = new Set<ProcessTree>();
/** The event whose listener was removed just now, as that of `prependOnceListener` is before ours runs. */
let justHandled: string | symbol | undefined;

function onRemoved(event: string | symbol, listener: object): void {
  if (REAPER in listener || !FATAL_SIGNALS.includes(event as NodeJS.Signals)) return;
  justHandled = event;
  queueMicrotask(() => {
    justHandled = undefined;
  });
}

/** A process that is exiting cannot wait, so there is no gentler step. */
function killAll(): void {
  for (const tree of trees) tree.kill('SIGKILL');
}

/** The signal-exit package, too, listens only to clean up, and lets the signal kill once it listens alone. */
function signalExitListeners(): number {
  type Holder = Record<PropertyKey, { count?: number } | undefined>;
  const current = (globalThis as unknown as Holder)[Symbol.for('signal-exit emitter')];
  return (current?.count ?? 0) + ((process as unknown as Holder).__signal_exit_emitter__?.count ?? 0);
}

/** A program with a handler of its own decides whether it ends. If it does, the `exit` listener is there. */
function onSignal(signal: NodeJS.Signals): void {
  const others = process.listeners(signal).filter((listener) => !(REAPER in listener));
  if (others.length > signalExitListeners() || justHandled === signal) return;
  killAll();
  trees.clear();
  stopWatching();
  // Windows can raise neither SIGHUP nor SIGBREAK, and its SIGINT just ends the process.
  if (process.listenerCount(signal) === 0) process.kill(process.pid, isWindows ? 'SIGINT' : signal);
}

function startWatching(): void {
  // These calls are not chained, since `process.on` returns nothing in VS Code's extension host.
  process.on('exit', killAll);
  process.on('removeListener', onRemoved);
  // Ours goes first in line, since a `once` handler is no longer counted after it has run.
  for (const signal of FATAL_SIGNALS) process.prependListener(signal, Object.assign(onSignal, { [REAPER]: true }));
}

function stopWatching(): void {
  process.off('exit', killAll);
  process.off('removeListener', onRemoved);
  for (const signal of FATAL_SIGNALS) process.off(signal, onSignal);
}

/**
 * A worker thread gets no signals, and runs no code when it is terminated or its process exits. So a shell waits on a
 * pipe from the thread, and kills the tree if that ends without a word. Returns the function that says the word.
 */
function startWatchdog({ pid }: ProcessTree): () => void {
  const script = `read -r word || kill -s KILL -- -${pid}`;
  try {
    const watchdog = spawn('/bin/sh', ['-c', script], {
      stdio: ['pipe', 'ignore', 'ignore'],
      detached: true,
      cwd: '/',
    });
    watchdog.on('error', ignore).unref();
    return () => {
      // The thread must live to reap it.
      watchdog.ref();
      watchdog.stdin?.on('error', ignore).end('spare\n');
    };
  } catch {
    // A child with no watchdog still works, and still sees its stdin end.
    return ignore;
  }
}

/** Kills a tree if this process or thread exits or is interrupted. Returns the function that lets it off. */
export function endWithThisProcess(tree: ProcessTree): () => void {
  if (trees.size === 0) startWatching();
  trees.add(tree);
  // Windows itself ends a child with the process that started it.
  const needsWatchdog = !isWindows && !process.getBuiltinModule('node:worker_threads').isMainThread;
  const stopWatchdog = needsWatchdog ? startWatchdog(tree) : ignore;
  return () => {
    stopWatchdog();
    if (trees.delete(tree) && trees.size === 0) stopWatching();
  };
}
