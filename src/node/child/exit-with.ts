import type { Peer } from '../../peer/peer.js';
import { TimeoutError } from '../../protocol/errors.js';
import { within } from '../../util/timers.js';

/** How long an exit waits for the last of stderr to be read, in ms. */
const STDERR_MS = 1000;

/** Resolves once a pipe has taken all that was written to it, or has failed. `process.exit` would drop the rest. */
async function written(stream: NodeJS.WriteStream): Promise<void> {
  if (stream.writableLength === 0) return;
  await new Promise((resolve) => stream.on('error', resolve).write('', resolve));
}

/** Ends the process once a peer has ended, unless the program closed it itself. With `onStdout`, its replies go first. */
export function exitWith(peer: Pick<Peer, 'closed'>, { onStdout = false } = {}): void {
  void peer.closed.then(async ({ reason, message, cause }) => {
    if (reason === 'closed') return;
    const hasMissedHeartbeat = cause instanceof TimeoutError;
    // Nobody else would learn why this process went away.
    if (reason === 'limit' || reason === 'protocol' || hasMissedHeartbeat) console.error('jsonrpc-duplex:', message);
    // `grace` does not bound this, since a reader at the end of a pipeline may be as slow as it likes.
    if (onStdout && reason !== 'limit' && !hasMissedHeartbeat) await written(process.stdout);
    await within(STDERR_MS, written(process.stderr));
    // The exit waits for a later turn, so that the program's own reactions to `closed` come first.
    setImmediate(() => process.exit());
  });
}
