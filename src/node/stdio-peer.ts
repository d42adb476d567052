import { type PeerOptions, resolveSettings } from '../peer/options.js';
import { Peer } from '../peer/peer.js';
import type { ConnectionClosedError } from '../protocol/errors.js';
import type { Untyped } from '../protocol/messages.js';
import { ignore } from '../protocol/promises.js';
import { within } from '../protocol/timers.js';
import { NodeInput, NodeOutput } from '../transport/node-streams.js';
import { StreamLink } from '../transport/stream-link.js';
import { asTransport } from '../transport/transport.js';
import { type ClaimedStdout, claimStdout } from './stdout.js';

/** Options of `stdioPeer`. */
export interface StdioOptions extends PeerOptions {
  /** With `false`, the process goes on after the other side has gone. */
  exit?: boolean | undefined;
}

/** How long an exit waits for the last of stderr to be read, in ms. */
const STDERR_MS = 1000;

/** Resolves once a pipe has taken all that was written to it, or has failed. `process.exit` would drop the rest. */
async function written(stream: NodeJS.WriteStream): Promise<void> {
  if (stream.writableLength === 0) return;
  await new Promise((resolve) => stream.on('error', resolve).write('', resolve));
}

/** Ends the process once a peer has ended, unless the program closed it itself. With `onStdout`, its replies go first. */
export function exitWith(peer: Pick<Peer, 'closed'>, onStdout = false): void {
  void peer.closed.then(async ({ reason, message }) => {
    if (reason === 'closed') return;
    // Nobody else would learn why this process went away.
    if (reason === 'limit' || reason === 'protocol') console.error('jsonrpc-duplex:', message);
    // Not bounded by `grace`: a reader at the end of a pipeline may be as slow as it likes.
    if (onStdout && reason !== 'limit') await written(process.stdout);
    await within(STDERR_MS, written(process.stderr));
    // A later turn, so that the program's own reactions to `closed` come first.
    setImmediate(() => process.exit());
  });
}

class StdioLink extends StreamLink {
  readonly #stdout: ClaimedStdout;
  /** A handler that calls `process.exit` must not lose the replies before it. */
  readonly #flushOnExit = (): void => this.flush();

  constructor(stdout: ClaimedStdout) {
    super(new NodeInput(process.stdin), new NodeOutput(stdout.writable));
    this.#stdout = stdout;
    process.on('exit', this.#flushOnExit);
  }

  override async close(error: ConnectionClosedError): Promise<void> {
    await super.close(error);
    process.off('exit', this.#flushOnExit);
    this.#stdout.giveBack();
    // A program that is finishing may still print. One that runs on must not leave the other side waiting.
    const { grace } = this.host.settings;
    if (!process.stdout.isTTY) setTimeout(endStdout, Math.min(grace, 2 ** 31 - 1)).unref();
  }
}

function endStdout(): void {
  process.stdout.on('error', ignore).end();
}

/** Talks to the parent over this process's stdin and stdout. While it is open, all other output goes to stderr. */
export function stdioPeer<Remote = Untyped, Local = Untyped>(options: StdioOptions = {}): Peer<Remote, Local> {
  // Checked first, so that a bad option leaves stdout as it was.
  resolveSettings(options);
  const peer = new Peer<Remote, Local>(asTransport(new StdioLink(claimStdout())), options);
  if (options.exit !== false) exitWith(peer, true);
  return peer;
}
