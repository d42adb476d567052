import { PEER_OPTIONS } from '../../peer/options.js';
import { Peer } from '../../peer/peer.js';
import { ConnectionClosedError } from '../../protocol/errors.js';
import { warnOfMisspelt } from '../../util/options.js';
import type { Untyped } from '../../util/values.js';
import { fromIpc } from '../ipc.js';
import { connect } from '../server/connect.js';
import { type StdioOptions, stdioPeer } from './stdio-peer.js';
import { exitWith, listenOnceSetUp } from './this-process.js';

/** Options of `peerFromArgs`. */
export interface ArgsOptions extends StdioOptions {
  /** The arguments to read. Default: this process's. */
  argv?: readonly string[] | undefined;
}

/** The flags by name. A flag's value follows `=`, or is the next argument unless that is a flag too. */
function readFlags(argv: readonly string[]): Map<string, string | undefined> {
  const flags = new Map<string, string | undefined>();
  for (const [index, argument] of argv.entries()) {
    const [, name, value] = /^--([^=]+)(?:=(.*))?$/s.exec(argument) ?? [];
    const next = argv[index + 1];
    if (name !== undefined) flags.set(name, value ?? (next?.startsWith('--') ? undefined : next));
  }
  return flags;
}

function wholeNumber(flag: string, what: string, text: string | undefined, most: number): number {
  if (/^[1-9]\d*$/.test(text ?? '') && Number(text) <= most) return Number(text);
  throw new TypeError(`--${flag} needs ${what}, as in --${flag}=5007, but it has ${text ? `"${text}"` : 'none'}.`);
}

/** `'stdio'`, `'node-ipc'`, or the address at which the editor listens. */
function transportOf(flags: Map<string, string | undefined>): string {
  const [name, other] = ['stdio', 'node-ipc', 'pipe', 'socket'].filter((flag) => flags.has(flag));
  if (other !== undefined) throw new TypeError(`--${name} and --${other} cannot be used together. Pass one of them.`);
  if (name === 'socket') {
    return `tcp://127.0.0.1:${wholeNumber(name, 'a port', flags.get(name) ?? flags.get('port'), 65_535)}`;
  }
  if (name !== 'pipe') return name ?? 'stdio';
  const path = flags.get(name);
  if (!path) throw new TypeError('--pipe needs the path of a socket or a named pipe, as in --pipe=PATH.');
  return `unix:${path}`;
}

/** Only a parent is told of an exit, so the editor's process is looked for this often, in ms. */
const POLL_MS = 500;

function endWithProcess(peer: Peer, pid: number): void {
  const timer = setInterval(() => {
    try {
      process.kill(pid, 0);
    } catch (cause) {
      // A process of another user exists, though we may not signal it.
      if ((cause as NodeJS.ErrnoException).code === 'EPERM') return;
      const problem = `The process ${pid}, given as --clientProcessId, has gone or cannot be seen from here.`;
      const remedy = 'If this server runs in a container or on another machine, leave that flag out.';
      peer.connection.end(new ConnectionClosedError('ended', `${problem} ${remedy}`, { cause }));
    }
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
  const flags = readFlags(options.argv ?? process.argv.slice(1));
  const flag = 'clientProcessId';
  const clientProcessId = flags.has(flag) ? wholeNumber(flag, 'a process id', flags.get(flag), 2 ** 31 - 1) : undefined;
  const peer = await open(transportOf(flags), { ...options, listen: false });
  listenOnceSetUp(peer, options);
  if (clientProcessId !== undefined) endWithProcess(peer, clientProcessId);
  if (options.exit !== false) void exitWith(peer);
  return peer as Peer<Untyped, Untyped>;
}
