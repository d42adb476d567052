import { PEER_OPTIONS, type PeerOptions } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import type { ConnectionClosedError } from '../../protocol/errors.js';
import type { Data } from '../../util/bytes.js';
import { warnOfMisspelt } from '../../util/options.js';
import { ignore } from '../../util/promises.js';
import { startTimer } from '../../util/timers.js';
import type { Untyped } from '../../util/values.js';
import { NodeInput, NodeOutput, type NodeWritable } from '../../wire/streams/node-streams.js';
import { StreamWire } from '../../wire/streams/stream-wire.js';
import { asTransport } from '../../wire/transport.js';
import type { WireSettings } from '../../wire/wire.js';
import { type Written, writeToStderr } from './stderr-tail.js';
import { exitWith, listenOnceSetUp } from './this-process.js';

/** Options of `stdioPeer`. */
export interface StdioOptions extends PeerOptions {
  /** With `false`, the process goes on after the other side has gone. */
  exit?: boolean | undefined;
}

/** Shared by all copies of this library, since they share stdout. */
const CLAIMED = Symbol.for('jsonrpc-duplex.stdout');

/** The methods of `console` that print to stdout, and those that share their counters, timers and indentation. */
const PRINTING_METHODS = [
  ...(['log', 'info', 'debug', 'dir', 'dirxml', 'table', 'clear', 'count', 'countReset'] as const),
  ...(['group', 'groupCollapsed', 'groupEnd', 'time', 'timeLog', 'timeEnd'] as const),
];

/** The only way to stdout, for as long as a peer has it. */
interface ClaimedStdout {
  /** Ending it waits for what was written, and leaves stdout itself open. */
  readonly writable: NodeWritable;
  giveBack(): void;
}

/** Bun's and Deno's `console` bypasses `process.stdout`, so Node's replaces it. Returns the function that undoes that. */
function divertConsole(): () => void {
  if (!process.versions.bun && !process.versions.deno) return ignore;
  const { Console } = process.getBuiltinModule('node:console');
  const diverted = new Console(process.stdout, process.stderr);
  const originals = Object.fromEntries(PRINTING_METHODS.map((name) => [name, console[name]]));
  for (const name of PRINTING_METHODS) console[name] = diverted[name].bind(diverted) as () => void;
  return () => void Object.assign(console, originals);
}

/** Takes stdout for a peer, and sends what anything else writes there to stderr, where it cannot break a frame. */
function claimStdout(): ClaimedStdout {
  const { stdout } = process;
  if (CLAIMED in stdout.write) throw new Error('A stdioPeer is already open, and a process has only one stdout.');
  const original = Object.getOwnPropertyDescriptor(stdout, 'write');
  const write = stdout.write.bind(stdout);
  const divert = (chunk: Data, encoding?: BufferEncoding | Written, done?: Written): boolean => {
    if (typeof encoding === 'function') writeToStderr(chunk, undefined, encoding);
    else writeToStderr(chunk, encoding, done);
    // A writer that was told to wait would wait for a 'drain' that stdout never emits.
    return true;
  };
  stdout.write = Object.assign(divert, { [CLAIMED]: true });
  const restoreConsole = divertConsole();
  return {
    writable: {
      write,
      end: (done) => write('', done),
      on: stdout.on.bind(stdout),
      removeListener: stdout.removeListener.bind(stdout),
      cork: stdout.cork.bind(stdout),
      uncork: stdout.uncork.bind(stdout),
      get writableLength() {
        return stdout.writableLength;
      },
      get errored() {
        return stdout.errored;
      },
    },
    giveBack() {
      restoreConsole();
      if (original) Object.defineProperty(stdout, 'write', original);
      else Reflect.deleteProperty(stdout, 'write');
    },
  };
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
