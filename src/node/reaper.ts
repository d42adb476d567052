import type { ProcessTree } from './process-tree.js';

const FATAL_SIGNALS: readonly NodeJS.Signals[] =
  process.platform === 'win32' ? ['SIGINT', 'SIGHUP'] : ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];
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
  if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
}

function startWatching(): void {
  // Not chained: in VS Code's extension host, `process.on` returns nothing.
  process.on('exit', killAll);
  process.on('removeListener', onRemoved);
  // First in line, since a `once` handler is no longer counted after it has run.
  for (const signal of FATAL_SIGNALS) process.prependListener(signal, Object.assign(onSignal, { [REAPER]: true }));
}

function stopWatching(): void {
  process.off('exit', killAll);
  process.off('removeListener', onRemoved);
  for (const signal of FATAL_SIGNALS) process.off(signal, onSignal);
}

/** Kills a tree if this process exits or is interrupted. Returns the function that lets it off. */
export function endWithThisProcess(tree: ProcessTree): () => void {
  if (trees.size === 0) startWatching();
  trees.add(tree);
  return () => {
    if (trees.delete(tree) && trees.size === 0) stopWatching();
  };
}
