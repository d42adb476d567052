// How the process of a `stdioPeer` or a `peerFromArgs` begins to read, and how it ends.
import type { PeerOptions } from '../../peer/options.js';
import type { Peer } from '../../peer/peer.js';
import { TimeoutError } from '../../protocol/errors.js';
import { startTimer, within } from '../../util/timers.js';

/** How long input waits for the program's first handler, in ms. */
const SET_UP_MS = 10_000;
/** How long an exit waits for the last of stderr to be read, in ms. */
const STDERR_MS = 1000;

/**
 * The parent writes as soon as it has spawned us, while our program may still await its set-up. So a peer that was
 * made with `listen: false` starts reading once the program has something to receive messages with.
 */
export function listenOnceSetUp(peer: Peer, { listen, router }: PeerOptions): void {
  if (listen === false) return;
  if (listen === true || router?.table.isEmpty === false) {
    peer.listen();
    return;
  }
  const { events } = peer.connection;
  const receivers = [peer.table, router?.table, events.emitterOf('handle-call'), events.emitterOf('notification')];
  const start = (): void => {
    stopWaiting();
    peer.listen();
  };
  const stopWaiting = (): void => {
    for (const receiver of receivers) if (receiver) receiver.onAdd = undefined;
    process.off('beforeExit', start);
    stopTimer();
  };
  for (const receiver of receivers) if (receiver) receiver.onAdd = start;
  // A program that has nothing left to do will add no handler.
  process.on('beforeExit', start);
  const stopTimer = startTimer(SET_UP_MS, start, { unref: true });
  peer.on('failed', stopWaiting);
}

/** Resolves once a pipe has taken all that was written to it, or has failed. `process.exit` would drop the rest. */
async function written(stream: NodeJS.WriteStream): Promise<void> {
  if (stream.writableLength === 0) return;
  await new Promise((resolve) => stream.on('error', resolve).write('', resolve));
}

/**
 * Ends the process after its peer, unless the program closed that itself. The program has `grace` to clean up, and
 * Node exits sooner if nothing is left to do.
 */
export async function exitWith(peer: Peer, { onStdout = false } = {}): Promise<void> {
  const { reason, message, cause } = await peer.closed;
  if (reason === 'closed') return;
  // The end of the input is how a parent says goodbye. Of any other cause, nobody would learn.
  if (reason !== 'ended' || cause !== undefined) console.error('jsonrpc-duplex:', message);
  // Otherwise a top-level `await` that never settles would make Node exit with 13.
  process.exitCode ??= 0;
  // `grace` does not bound this, since a reader at the end of a pipeline may be as slow as it likes.
  if (onStdout && reason !== 'limit' && !(cause instanceof TimeoutError)) await written(process.stdout);
  const exit = (): void => void within(STDERR_MS, written(process.stderr)).then(() => process.exit());
  startTimer(peer.connection.settings.grace, exit, { unref: true });
  // The parent may lose patience first, and a bare SIGTERM would skip the program's 'exit' listeners.
  if (process.listenerCount('SIGTERM') === 0) process.once('SIGTERM', exit);
}
