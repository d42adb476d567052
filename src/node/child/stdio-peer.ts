import { PEER_OPTIONS, type PeerOptions, resolveSettings } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import type { ConnectionClosedError } from '../../protocol/errors.js';
import { warnOfMisspelt } from '../../util/options.js';
import { ignore } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import type { Untyped } from '../../util/values.js';
import { NodeInput, NodeOutput } from '../../wire/carriers/node-streams.js';
import { StreamLink } from '../../wire/carriers/stream-link.js';
import { asTransport } from '../../wire/carriers/transport.js';
import { exitWith } from './exit-with.js';
import { type ClaimedStdout, claimStdout } from './stdout.js';

/** Options of `stdioPeer`. */
export interface StdioOptions extends PeerOptions {
  /** With `false`, the process goes on after the other side has gone. */
  exit?: boolean | undefined;
}

class StdioLink extends StreamLink {
  readonly #stdout: ClaimedStdout;
  /** A handler that calls `process.exit` must not lose the replies before it. */
  readonly #flushOnExit = (): void => this.flush();

  constructor(stdout: ClaimedStdout) {
    super(new NodeInput(process.stdin), new NodeOutput(stdout.writable, { leavesProcess: true }));
    this.#stdout = stdout;
    process.on('exit', this.#flushOnExit);
  }

  override async close(error: ConnectionClosedError): Promise<void> {
    await super.close(error);
    process.off('exit', this.#flushOnExit);
    this.#stdout.giveBack();
    // A program that is finishing may still print. One that runs on must not leave the other side waiting.
    const { grace } = this.host.settings;
    if (!process.stdout.isTTY) startTimer(grace, endStdout, { unref: true });
  }
}

function endStdout(): void {
  process.stdout.on('error', ignore).end();
}

/** Talks to the parent over this process's stdin and stdout. While it is open, all other output goes to stderr. */
export function stdioPeer<Remote = Untyped, Local = Untyped>(options: StdioOptions = {}): Peer<Remote, Local> {
  // The options are checked first, so that a bad one leaves stdout as it was.
  resolveSettings(options);
  warnOfMisspelt('stdioPeer', options, [...PEER_OPTIONS, 'exit']);
  const peer = new Peer<Remote, Local>(asTransport(new StdioLink(claimStdout())), options);
  if (options.exit !== false) exitWith(peer, { onStdout: true });
  return peer;
}
