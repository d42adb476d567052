import { PEER_OPTIONS, type PeerOptions } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import type { ConnectionClosedError } from '../../protocol/errors.js';
import { warnOfMisspelt } from '../../util/options.js';
import { ignore } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import type { Untyped } from '../../util/values.js';
import { NodeInput, NodeOutput } from '../../wire/streams/node-streams.js';
import { StreamWire } from '../../wire/streams/stream-wire.js';
import { asTransport } from '../../wire/transport.js';
import type { WireSettings } from '../../wire/wire.js';
import { type ClaimedStdout, claimStdout } from './stdout.js';
import { exitWith, listenOnceSetUp } from './this-process.js';

/** Options of `stdioPeer`. */
export interface StdioOptions extends PeerOptions {
  /** With `false`, the process goes on after the other side has gone. */
  exit?: boolean | undefined;
}

class StdioWire extends StreamWire {
  readonly #stdout: ClaimedStdout;

  constructor(settings: WireSettings, stdout: ClaimedStdout) {
    super(settings, new NodeInput(process.stdin), new NodeOutput(stdout.writable, { leavesProcess: true }));
    this.#stdout = stdout;
  }

  override async close(error: ConnectionClosedError): Promise<void> {
    await super.close(error);
    this.#stdout.giveBack();
    // A program that is finishing may still print. One that runs on must not leave the other side waiting.
    const { grace } = this.settings;
    if (!process.stdout.isTTY) startTimer(grace, endStdout, { unref: true });
  }
}

function endStdout(): void {
  process.stdout.on('error', ignore).end();
}

/** Talks to the parent over this process's stdin and stdout. While it is open, all other output goes to stderr. */
export function stdioPeer<Remote = Untyped, Local = Untyped>(options: StdioOptions = {}): Peer<Remote, Local> {
  warnOfMisspelt('stdioPeer', options, [...PEER_OPTIONS, 'exit']);
  const transport = asTransport('stream', (settings) => new StdioWire(settings, claimStdout()));
  const peer = new Peer<Remote, Local>(transport, { ...options, listen: false });
  listenOnceSetUp(peer, options);
  if (options.exit !== false) void exitWith(peer, { onStdout: true });
  return peer;
}
