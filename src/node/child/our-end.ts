// Where no watchdog can run, this process has to notice its own end.
import { isWindows } from './process-tree.js';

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
export function beforeOurEnd(cleanUp: () => void): () => void {
  /** Node removes a handler from `prependOnceListener` before ours runs, and it must still count as the program's. */
  let justRemoved: string | symbol | undefined;
  const onRemoved = (event: string | symbol, listener: object): void => {
    if (OURS in listener || !FATAL_SIGNALS.includes(event as NodeJS.Signals)) return;
    justRemoved = event;
    queueMicrotask(() => {
      justRemoved = undefined;
    });
  };

  const onSignal = (signal: NodeJS.Signals): void => {
    const others = process.listeners(signal).filter((listener) => !(OURS in listener));
    if (others.length > signalExitListeners() || justRemoved === signal) return;
    stopListening();
    cleanUp();
    // Windows can raise neither SIGHUP nor SIGBREAK, and its SIGINT just ends the process.
    if (process.listenerCount(signal) === 0) process.kill(process.pid, isWindows ? 'SIGINT' : signal);
  };

  const stopListening = (): void => {
    process.off('exit', cleanUp);
    process.off('removeListener', onRemoved);
    for (const signal of FATAL_SIGNALS) process.off(signal, onSignal);
  };

  // These calls are not chained, since `process.on` returns nothing in VS Code's extension host.
  process.on('exit', cleanUp);
  process.on('removeListener', onRemoved);
  // Ours goes first in line, since a `once` handler is no longer counted after it has run.
  for (const signal of FATAL_SIGNALS) process.prependListener(signal, Object.assign(onSignal, { [OURS]: true }));
  return stopListening;
}
