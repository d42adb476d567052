import { PEER_OPTIONS } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import { ConnectionClosedError } from '../../protocol/errors.js';
import { warnOfMisspelt } from '../../util/misspelt.js';
import type { Untyped } from '../../util/values.js';
import { fromIpc } from '../ipc.js';
import { connect } from '../server/connect.js';
import { parseEditorFlags } from './editor-flags.js';
import { exitWith } from './exit-with.js';
import { type StdioOptions, stdioPeer } from './stdio-peer.js';

/** Options of `peerFromArgs`. */
export interface ArgsOptions extends StdioOptions {
  /** The arguments to read. Default: this process's. */
  argv?: readonly string[] | undefined;
}

/** Only a parent is told of an exit, so the editor's process is looked for this often, in ms. */
const POLL_MS = 500;

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

function endWithProcess(peer: Peer, pid: number): void {
  const timer = setInterval(() => {
    if (isRunning(pid)) return;
    const error = new ConnectionClosedError('ended', `The process ${pid}, given as --clientProcessId, has gone.`);
    peer.connection.end(error);
  }, POLL_MS).unref();
  peer.on('failed', () => clearInterval(timer));
}

function open(transport: string, options: StdioOptions): Peer | Promise<Peer> {
  if (transport === 'stdio') return stdioPeer({ ...options, exit: false });
  return transport === 'node-ipc' ? new Peer(fromIpc(process), options) : connect(transport, options);
}

/**
 * Talks to the editor that started this process, as its flags say: `--stdio` (the default), `--node-ipc`,
 * `--pipe=PATH` or `--socket=PORT`. The process ends when the editor goes, unless `exit` is `false`.
 */
export async function peerFromArgs<Remote = Untyped, Local = Untyped>(
  options: ArgsOptions = {},
): Promise<Peer<Remote, Local>> {
  warnOfMisspelt('peerFromArgs', options, [...PEER_OPTIONS, 'exit', 'argv']);
  const { transport, clientProcessId } = parseEditorFlags(options.argv ?? process.argv.slice(1));
  const peer = await open(transport, options);
  if (clientProcessId !== undefined) endWithProcess(peer, clientProcessId);
  if (options.exit !== false) exitWith(peer);
  return peer as Peer<Untyped, Untyped>;
}
